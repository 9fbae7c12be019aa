//! The caller at work: how an attempt gets a connection, is sent, and is cancelled.

nyx_runtime::agent! {
    pub(super) section Sending {
        state {
            /// Its calls have the same ids as in `pending`.
            upstream: Option<Box<Upstream<()>>> = self.caller.upstream(self.size),
        }
        timer waited: Attempt;

        /// Hands out connections that have come free, and sends the first attempts that waited.
        task connect {
            self.settle(self.clock.heard(now()));
            while let Some(attempt) = self.waited.get() {
                if self.pending.get(attempt.id).is_some_and(|(_, call)| call.first == 0) {
                    self.launch(attempt);
                }
            }
            self.delayed = self.bucket.as_ref().map_or(0, |bucket| bucket.held(self.clock.end(now())));
        }

        /// Sends health checks, and puts replicas back when their time is up.
        task check {
            if let Some(upstream) = &mut self.upstream {
                upstream.members.tick(self.clock.heard(now()));
                while let Some((member, request)) = upstream.members.due_check(self.clock.end(now())) {
                    send_to(calls, member, Message::Request(request));
                }
            }
        }

        /// The attempts that queue for a connection.
        pub(in crate::parts) fn queued(&self) -> usize {
            self.upstream.as_ref().map_or(0, |upstream| upstream.queued())
        }

        /// The same, at full size.
        pub(in crate::parts) fn real_queue(&self) -> f64 {
            self.meter.real(self.queued())
        }

        /// The replicas that it takes to be healthy.
        pub(in crate::parts) fn healthy(&self) -> usize {
            self.upstream.as_ref().map_or(self.size, |upstream| upstream.members.healthy())
        }

        #[inline(always)]
        fn network_delay(&mut self) -> Nanos {
            match self.caller.network_delay.is_zero() {
                true => 0,
                false => self.caller.network.draw(nanos(self.caller.network_delay), SIGMA, dice()),
            }
        }

        /// Sends an attempt, if it can have a connection.
        fn launch(&mut self, attempt: Attempt) {
            let Some((job, call)) = self.pending.get_mut(attempt.id) else { return };
            let (request, sent) = (job.request, *call);
            let Some(upstream) = &mut self.upstream else {
                return self.transmit(attempt, 0, &request, &sent);
            };
            let mut expires = self.retry.stops_waiting(&request, attempt.at);
            if self.caller.accepts_late && attempt.number > 0 {
                // Its earlier attempts hold connections, and may never be answered.
                expires = expires.min(self.retry.last_moment(&request, call));
            }
            match upstream.ask(attempt, expires, dice()) {
                Some(Ruling::Go(member)) => self.transmit(attempt, member, &request, &sent),
                Some(Ruling::Refused) => self.fail(attempt.id, attempt.at, Failure::NoConnection),
                None if attempt.number == call.first => {
                    (call.phase, call.times_out) = (Phase::Waiting, expires);
                    self.time_out(Attempt { at: expires, ..attempt });
                }
                None => {}
            }
        }

        /// Acts on what becomes of the attempts that wait, up to the time `until`.
        fn settle(&mut self, until: Nanos) {
            while let Some(upstream) = &mut self.upstream
                && let Some((attempt, ruling)) = upstream.next_ruling(until, dice())
            {
                let Some((job, call)) = self.pending.get_mut(attempt.id) else { continue };
                if ruling == Ruling::Refused {
                    self.fail(attempt.id, attempt.at, Failure::NoConnection);
                } else if attempt.number > call.first {
                    self.hedges.set(0, attempt);
                } else {
                    let at = self.retry.times_out(&job.request, attempt.at);
                    (call.phase, call.times_out) = (Phase::Sent, at);
                    self.time_out(Attempt { at, ..attempt });
                    if attempt.number == 0 { &mut self.waited } else { &mut self.retries }.set(0, attempt);
                }
            }
        }

        /// How its attempts at `request` may be cancelled.
        #[inline]
        fn kind(&self, request: &Request) -> Kind {
            let overlaps = || self.hedging.is_some() || self.caller.accepts_late;
            match self.caller.cancels {
                false => Kind::Plain,
                true if overlaps() || request.kind == Kind::Withdrawable => Kind::Withdrawable,
                true => Kind::HangsUp,
            }
        }

        #[inline(always)]
        fn transmit(&mut self, attempt: Attempt, member: usize, request: &Request, call: &Call) {
            let arrives = attempt.at + self.network_delay();
            let times_out = match self.caller.accepts_late {
                true => self.retry.last_moment(request, call),
                false => call.times_out,
            };
            self.meter.attempted();
            send_to(calls, member, Message::Request(Request {
                id: attempt.id,
                attempt: attempt.number,
                at: arrives,
                times_out,
                deadline: request.deadline.min(times_out),
                key: request.key,
                is_original: request.is_original && attempt.number == 0,
                kind: self.kind(request),
            }));
            if let Some(hedging) = self.hedging {
                let (steps, next) = hedging.after(attempt, &self.clock, now());
                self.hedges.set(steps, next);
            }
        }

        /// Frees the connections of a call that has ended, and cancels the attempts that lost.
        fn hang_up(&mut self, id: u64, at: Nanos, (request, call): (&Request, &Call), winner: Option<u16>) {
            let is_early = at < call.times_out || self.caller.accepts_late;
            let withdraws = is_early && self.kind(request) == Kind::Withdrawable;
            let mut losers = Vec::new();
            match &mut self.upstream {
                Some(upstream) => _ = upstream.leave(id, at, |number, member| {
                    losers.extend(withdraws.then_some((number, member)));
                }),
                None if withdraws => {
                    let open = if self.caller.accepts_late { 0 } else { call.first }..=call.latest;
                    losers.extend(open.filter(|number| Some(*number) != winner).map(|number| (number, 0)));
                }
                None => {}
            }
            for (attempt, member) in losers {
                let at = at + nanos(self.caller.network_delay);
                send_to(calls, member, Message::Cancel(Cancel { id, attempt, at }));
            }
        }
    }
}
