//! The functions that a task can call without importing them.

use proc_macro2::{Group, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::{Error, Expr, Ident, Index, Result, Token};

use super::ast::{Agent, Task};
use super::hidden::{BUDGET, CX, Hidden, OUT, PEERS, REPLICA, REPLICAS};
use super::uses::{TentativeSend, Uses};
use crate::syntax::{self, refuse};

/// Where tokens stand, which decides what they may do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scope {
    Task(usize),
    Method,
    /// The first value of a field, where `self` is the parameters.
    FirstValue,
    /// Somewhere that only looks at the state. It holds the place's name.
    Looking(&'static str),
}

/// One body of an agent, and what it has been seen to do.
pub(crate) struct Site<'a> {
    pub(crate) agent: &'a Agent,
    pub(crate) scope: Scope,
    pub(crate) uses: Uses,
}

/// Each built-in, with how to call it.
pub(crate) const BUILTINS: [(&str, &str); 16] = [
    ("send", "send(port, message)"),
    ("send_to", "send_to(port, peer, message)"),
    ("broadcast", "broadcast(port, message)"),
    ("reply", "reply(port, message)"),
    ("peers", "peers(port)"),
    ("execute", "execute(task)`, `execute(task, soft)` or `execute(task, hard)"),
    ("propose", "propose(task(arguments))"),
    ("tentative", "tentative(send(port, message), delay, |message| cause)"),
    ("chance", "chance(probability)"),
    ("choose", "choose(outcomes)"),
    ("uniform", "uniform()"),
    ("sample", "sample(distribution)"),
    ("dice", "dice()"),
    ("now", "now()"),
    ("replica", "replica()"),
    ("replicas", "replicas()"),
];

fn misuse(name: &Ident) -> Error {
    let usage: &str =
        BUILTINS.iter().find(|(known, _)| name == known).map_or("", |(_, usage)| usage);
    Error::new(name.span(), format!("write `{usage}`"))
}

fn as_name(expression: &Expr) -> Option<&Ident> {
    match expression {
        Expr::Path(path) => path.path.get_ident(),
        Expr::Group(group) => as_name(&group.expr),
        _ => None,
    }
}

/// The name and arguments of `name(arguments)`, or of a bare `name`.
fn as_call(expression: &Expr) -> Option<(&Ident, Vec<&Expr>)> {
    match expression {
        Expr::Call(call) => Some((as_name(&call.func)?, call.args.iter().collect())),
        _ => Some((as_name(expression)?, Vec::new())),
    }
}

impl Site<'_> {
    /// Refuses `what` where code may not act.
    pub(crate) fn must_act(&self, what: &Ident) -> Result<()> {
        let place: &str = match self.scope {
            Scope::Task(_) | Scope::Method => return Ok(()),
            Scope::FirstValue => "a field's first value",
            Scope::Looking(place) => place,
        };
        refuse!(
            what,
            "`{what}` cannot be used in {place}; use it in a task, and keep the result in `state`"
        )
    }

    /// Expands a call, and leaves its arguments as written. The scheduler is always the last
    /// argument of the result, so that those before it may use built-ins too.
    pub(crate) fn builtin(&mut self, name: &Ident, call: &Group) -> Result<TokenStream> {
        let arguments = Punctuated::<Expr, Token![,]>::parse_terminated.parse2(call.stream())?;
        let arguments: Vec<&Expr> = arguments.iter().collect();
        let (word, span) = (name.to_string(), name.span());
        if self.scope != Scope::FirstValue || !word.starts_with("replica") {
            self.must_act(name)?;
        }
        self.uses.acts = true;
        match (word.as_str(), arguments.as_slice()) {
            ("send" | "broadcast" | "reply", [port, message]) | ("send_to", [port, _, message]) => {
                let port: usize = self.sending_port(name, port)?;
                let (index, ty) = (Index::from(port), &self.agent.ports[port].ty);
                Ok(match self.recipient(name, &arguments)? {
                    Some(to) => {
                        quote_spanned!(span=> __nyx::send_to::<#ty, _>(#to, #message, &mut #OUT.#index, #CX))
                    }
                    None => {
                        quote_spanned!(span=> __nyx::send::<#ty>(#message, &mut #OUT.#index, #CX))
                    }
                })
            }
            ("peers", [port]) => {
                let index: usize = self.port(port)?;
                Ok(quote_spanned!(span=> #PEERS[#index]))
            }
            ("execute", [task]) => self.execute(name, task, None),
            ("execute", [task, policy]) => self.execute(name, task, Some(policy)),
            ("propose", [call]) => self.propose(name, call),
            ("tentative", &[send, delay, cause]) => self.tentative(name, [send, delay, cause]),
            ("chance" | "choose" | "sample", [argument]) => {
                Ok(quote_spanned!(span=> __nyx::#name(#argument, #CX)))
            }
            ("uniform", []) => Ok(quote_spanned!(span=> #CX.dice().uniform())),
            ("replica", []) => Ok(quote!(#REPLICA)),
            ("replicas", []) => Ok(quote!(#REPLICAS)),
            ("dice" | "now", []) => Ok(quote_spanned!(span=> #CX.#name())),
            _ => Err(misuse(name)),
        }
    }

    fn port(&self, port: &Expr) -> Result<usize> {
        let Some(name) = as_name(port) else {
            refuse!(port, "write the port's bare name, as `outq` has it, with no `self.`");
        };
        let known = || self.agent.ports.iter().map(|port| &port.name);
        let how = format!(", or declare it with `outq {{ {name}: Message }}`");
        let index = known().position(|known| known == name);
        index.ok_or_else(|| syntax::unknown("port", name, known(), &how))
    }

    fn sending_port(&mut self, builtin: &Ident, port: &Expr) -> Result<usize> {
        let port: usize = self.port(port)?;
        self.uses.sends.insert(port);
        if builtin == "send" {
            self.uses.plain_sends.insert(port);
        }
        Ok(port)
    }

    /// Whom a send is for, or `None` for every peer.
    fn recipient(&mut self, builtin: &Ident, arguments: &[&Expr]) -> Result<Option<TokenStream>> {
        match arguments {
            [_, to, _] => Ok(Some(to.to_token_stream())),
            _ if builtin != "reply" => Ok(None),
            _ if self.agent.inbox().is_some() => Ok(Some(quote!(self.inq.sender()))),
            _ => refuse!(
                builtin,
                "there is nobody to reply to; declare an inbox with `inq: Message;`"
            ),
        }
    }

    fn task(&self, name: &Ident) -> Result<(usize, &Task)> {
        let tasks = || self.agent.tasks.iter().enumerate().filter(|(_, task)| !task.is_entry);
        tasks().find(|(_, task)| task.name == *name).ok_or_else(|| {
            let how = format!(", or declare it with `task {name} {{ .. }}`");
            syntax::unknown("task", name, tasks().map(|(_, task)| &task.name), &how)
        })
    }

    fn execute(&mut self, call: &Ident, task: &Expr, policy: Option<&Expr>) -> Result<TokenStream> {
        if self.agent.task_named("main").map(Scope::Task) != Some(self.scope) {
            refuse!(call, "only `main` executes tasks; to share code, write a `fn`");
        }
        let name = as_name(task).ok_or_else(|| misuse(call))?;
        let (index, task) = self.task(name)?;
        let policy = policy.map(|it| as_name(it).ok_or_else(|| misuse(call))).transpose()?;
        let variant = match policy {
            None => quote!(Unlimited),
            Some(policy) if policy == "soft" => quote!(Soft),
            Some(policy) if policy == "hard" => quote!(Hard),
            Some(policy) => return Err(syntax::unknown("policy", policy, ["soft", "hard"], "")),
        };
        if let Some(policy) = policy.filter(|_| task.costs.is_empty()) {
            let advice = format!("write `task {name} consumes resource`, or `execute({name})`");
            refuse!(
                policy,
                "`{name}` consumes nothing, so `{policy}` has nothing to limit; {advice}"
            );
        }
        let executor = Hidden::Executor.of(&task.name);
        self.uses.executes.insert(index);
        self.uses.limits.extend(policy.map(|_| index));
        Ok(quote!(self.#executor(__nyx::Policy::#variant, #BUDGET, #OUT, #CX)))
    }

    fn propose(&mut self, builtin: &Ident, call: &Expr) -> Result<TokenStream> {
        let (name, given) = as_call(call).ok_or_else(|| misuse(builtin))?;
        let (_, task) = self.task(name)?;
        let Some(tentative) = &task.tentative else {
            refuse!(
                name,
                "`{name}` is not tentative; declare it with `after delay while condition`"
            );
        };
        if given.len() != tentative.arguments.len() {
            let wanted: Vec<String> =
                tentative.arguments.iter().map(|(name, _)| name.to_string()).collect();
            refuse!(name, "write `propose({name}({}))`", wanted.join(", "));
        }
        let proposer: Ident = Hidden::Proposals.of(&task.name);
        Ok(quote!(self.#proposer((#(#given,)*))))
    }

    fn tentative(&mut self, builtin: &Ident, arguments: [&Expr; 3]) -> Result<TokenStream> {
        let [send, delay, cause] = arguments;
        let Scope::Task(task) = self.scope else {
            refuse!(builtin, "a tentative send belongs to a task; move it into one");
        };
        let (Some((verb, arguments)), Expr::Closure(cause)) = (as_call(send), cause) else {
            return Err(misuse(builtin));
        };
        let (port, message) = match (verb.to_string().as_str(), arguments.as_slice()) {
            ("send" | "broadcast" | "reply", [port, message]) | ("send_to", [port, _, message]) => {
                (port, message)
            }
            _ => return Err(misuse(builtin)),
        };
        let port: usize = self.sending_port(verb, port)?;
        let to: Option<TokenStream> = self.recipient(verb, &arguments)?;
        let inputs: Vec<TokenStream> = cause.inputs.iter().map(ToTokens::to_token_stream).collect();
        let patterns: (TokenStream, TokenStream) = match (inputs.as_slice(), &to) {
            ([], _) => (quote!(_), quote!(_)),
            ([message], _) => (quote!(_), message.clone()),
            ([peer, message], Some(_)) => (peer.clone(), message.clone()),
            _ => refuse!(
                cause.inputs,
                "write `|message|`, or with `send_to` or `reply`, `|peer, message|`"
            ),
        };
        let (index, ty) = (Index::from(port), &self.agent.ports[port].ty);
        let to: TokenStream = match to {
            Some(to) => quote!(__nyx::Addressee::one(#to, &#OUT.#index)),
            None => quote!(__nyx::Addressee::All),
        };
        let field: Ident = format_ident!("__tentative_{task}_{}", self.uses.tentative_sends.len());
        let cause: TokenStream = cause.body.to_token_stream();
        let call = quote!(__nyx::defer::<#ty>(#to, #message, #delay, &mut self.#field));
        self.uses.tentative_sends.push(TentativeSend { field, port, patterns, cause });
        Ok(call)
    }
}
