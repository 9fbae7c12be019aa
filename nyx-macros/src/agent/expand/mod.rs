//! Writes the struct and its `Agent` implementation. The logic that it calls is in the runtime.

mod idle;
mod members;
mod state;
mod structs;
mod tasks;

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Ident, Result};

use super::ast::{Agent, Named, Role, Task};
use super::builtins::Scope;
use super::uses::Survey;
use crate::syntax;
use members::Expansion;

pub(crate) fn agent(agent: &Agent, survey: &Survey) -> Result<TokenStream> {
    let expansion = Expansion::new(agent, survey)?;
    let (structs, construction) = (expansion.structs(), expansion.construction()?);
    let (ports, methods) = (expansion.ports(), expansion.methods()?);
    let (declaration, step) = (expansion.declaration(), expansion.step()?);
    let (sampling, state, wakes_at) =
        (expansion.sampling()?, expansion.state()?, expansion.wakes_at()?);
    let (name, params) = (&agent.name, expansion.params_name());
    let (message, warnings) = (expansion.message_type(), expansion.warnings());
    let functions = called_by_kernel(quote! {
        #declaration
        #step
        #sampling
        #state
        #wakes_at

        fn inbox(&mut self) -> &mut ::nyx_runtime::Queue<#message> {
            &mut self.inq
        }
    });
    Ok(quote! {
        #structs

        const _: () = {
            use ::nyx_runtime::__private as __nyx;
            #[allow(unused_imports)]
            use __nyx::{CanCompare as _, CanCount as _, CanHash as _, CanShow as _, CannotCompare as _, CannotCount as _, CannotHash as _, CannotShow as _};

            #ports
            #construction
            #(#warnings)*

            impl #name { #methods }

            impl ::nyx_runtime::Agent for #name {
                type Params = #params;
                type Message = #message;
                type Ports = __Ports;

                #functions
            }
        };
    })
}

/// Marks `functions` to be inlined in a release build and never in a debug one. There, an edit to
/// an agent would have every part of the kernel that holds a copy compiled again.
fn called_by_kernel(functions: TokenStream) -> TokenStream {
    let (mut marked, mut tokens) = (TokenStream::new(), functions.into_iter().peekable());
    while let Some(token) = tokens.next() {
        if let (TokenTree::Ident(word), Some(TokenTree::Ident(_))) = (&token, tokens.peek())
            && word == "fn"
        {
            marked.extend(quote! {
                #[cfg_attr(debug_assertions, inline(never))]
                #[cfg_attr(not(debug_assertions), inline)]
            });
        }
        marked.extend([token]);
    }
    marked
}

impl Expansion<'_> {
    /// A warning on each cost that is never charged, which would make a system look tireless. Using
    /// a deprecated item is the only way for a macro to warn.
    fn warnings(&self) -> Vec<TokenStream> {
        let is_limited =
            |index: usize| self.survey.tasks.iter().any(|uses| uses.limits.contains(&index));
        let unlimited =
            self.agent.tasks.iter().enumerate().filter(|(index, _)| !is_limited(*index));
        let warn = |(_, task): (usize, &Task)| {
            let (name, resource): (&Ident, &Ident) = (&task.name, &task.costs.first()?.resource);
            let note: String = format!(
                "`{name}` has no limit, as it never runs under a policy; write `execute({name}, soft)`"
            );
            let marker: Ident = Ident::new("cost_is_never_charged", resource.span());
            Some(quote! {
                const _: () = {
                    #[deprecated(note = #note)]
                    const fn cost_is_never_charged() {}
                    #marker()
                };
            })
        };
        unlimited.filter_map(warn).collect()
    }

    fn message_type(&self) -> TokenStream {
        self.agent
            .inbox()
            .map_or(quote!(::nyx_runtime::NoInbox), |inbox| inbox.ty.to_token_stream())
    }

    /// The struct that a handle dereferences to.
    fn ports(&self) -> TokenStream {
        let ports = self.agent.ports.iter();
        let (names, types): (Vec<_>, Vec<_>) =
            ports.clone().map(|port| (&port.name, &port.ty)).unzip();
        let (attributes, indices) = (ports.map(|port| &port.attributes), 0..names.len());
        let visibility = &self.agent.visibility;
        quote! {
            type __Out = (#(__nyx::Outbox<#types>,)*);

            #[derive(Clone, Copy)]
            #[allow(dead_code, missing_docs, unreachable_pub)]
            #visibility struct __Ports { #(#(#attributes)* pub #names: ::nyx_runtime::Port<#types>,)* }

            impl __nyx::Ports for __Ports {
                type Outboxes = __Out;

                fn __of(_group: usize) -> Self {
                    Self { #(#names: ::nyx_runtime::Port::__new(_group, #indices),)* }
                }
            }
        }
    }

    fn declaration(&self) -> TokenStream {
        let Self { agent, survey, .. } = self;
        let text = |name: &Ident| name.unraw().to_string();
        let names =
            |all: &[Named]| all.iter().map(|named| text(&named.name)).collect::<Vec<String>>();
        let (resources, watches, summaries) =
            (names(&agent.resources), names(&agent.watches), names(&agent.summaries));
        let ports = agent.ports.iter().enumerate().map(|(index, port)| {
            let (name, message, optional) =
                (text(&port.name), syntax::type_name(&port.ty), port.optional);
            let one_peer: bool = survey.tasks.iter().any(|uses| uses.plain_sends.contains(&index));
            quote!(.__port(#name, #message, #optional, #one_peer))
        });
        let tasks = agent.tasks.iter().zip(&survey.tasks).map(|(task, uses)| {
            let (name, about) = (text(&task.name), syntax::summary(&task.attributes));
            let sends = uses.sends.iter().map(|port| text(&agent.ports[*port].name));
            let destabilizing: bool = task.role == Role::Destabilizing;
            let is_hook: bool = task.is_entry && task.name != "main";
            quote!(.__task(#name, #about, &[#(#sends),*], #destabilizing, #is_hook))
        });
        let potential: Option<TokenStream> = agent.potential.as_ref().map(|_| quote!(.potential()));
        let is_staggered =
            self.agent.tasks.iter().flat_map(|task| &task.period).any(|it| it.is_staggered);
        quote! {
            fn declare() -> __nyx::Declaration {
                __nyx::Declaration::__agent(&[#(#resources),*], &[#(#summaries),*], #is_staggered)
                    #(#ports)* #(#tasks)* #(.watch(#watches))* #potential
            }
        }
    }

    fn sampling(&self) -> Result<TokenStream> {
        let sums: Ident = Ident::new("_sums", Span::mixed_site());
        let add_each = |place: &'static str, all: &[Named]| -> Result<TokenStream> {
            let add = |(index, named): (usize, &Named)| -> Result<TokenStream> {
                let value: TokenStream = self.rewrite(Scope::Looking(place), &named.value)?;
                let amount: TokenStream =
                    quote_spanned!(named.value.span()=> __nyx::Quantity::amount(#value));
                Ok(quote!(#sums[#index] += #amount;))
            };
            all.iter().enumerate().map(add).collect()
        };
        let watches: TokenStream = add_each("a watched value", &self.agent.watches)?;
        let summaries: TokenStream = add_each("a summary", &self.agent.summaries)?;
        let potential: TokenStream = match &self.agent.potential {
            Some(block) => {
                let (value, span) =
                    (self.rewrite(Scope::Looking("a potential"), block)?, block.span());
                // The closure lets the block use `return`.
                quote_spanned!(span=> __nyx::Quantity::amount((|| #value)()))
            }
            None => quote!(0.0),
        };
        let count = self.agent.watches.len();
        Ok(quote! {
            const __WATCHES: ::core::option::Option<usize> = ::core::option::Option::Some(#count);

            #[allow(clippy::redundant_closure_call)]
            fn potential(&self) -> f64 { #potential }

            fn watch(&self, #sums: &mut [f64]) { #watches }

            fn __summary(&self, #sums: &mut [f64]) { #summaries }
        })
    }
}
