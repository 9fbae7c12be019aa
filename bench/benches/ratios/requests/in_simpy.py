"""The service of `by_hand.rs` in SimPy. It prints the requests answered and the seconds taken."""

import random
import sys
import time
from collections.abc import Generator

import simpy

Process = Generator[simpy.Event, object, None]

rate, workers, service_time, timeout, attempts, seconds = map(float, sys.argv[1:])
env = simpy.Environment()
pool = simpy.Resource(env, int(workers))
answered: int = 0


def serve() -> Process:
    with pool.request() as turn:
        yield turn
        yield env.timeout(random.expovariate(1 / service_time))


def call() -> Process:
    global answered
    for _ in range(int(attempts)):
        attempt = env.process(serve())
        yield attempt | env.timeout(timeout)
        if attempt.triggered:
            answered += 1
            return


def users() -> Process:
    while True:
        yield env.timeout(random.expovariate(rate))
        env.process(call())


random.seed(0)
env.process(users())
start = time.perf_counter()
env.run(until=seconds)
print(answered, time.perf_counter() - start)
