//! `agent!`: parse, validate, expand. `body` surveys the bodies for `valid`, and rewrites them
//! for `expand`.

mod ast;
mod body;
mod builtins;
mod expand;
mod hidden;
mod parse;
mod unhashed;
mod uses;
mod valid;

use proc_macro2::TokenStream;
use syn::Result;

use crate::section;

pub(crate) fn compile(item: TokenStream) -> Result<TokenStream> {
    let agent = syn::parse2::<ast::Agent>(item)?;
    valid::names(&agent)?;
    if let Some(text) = agent.section.clone() {
        let ast::Agent { attributes, visibility, name, .. } = &agent;
        return Ok(section::declare("agent", attributes, visibility, name, text));
    }
    valid::tasks(&agent)?;
    let survey = body::survey(&agent)?;
    valid::behaviour(&agent, &survey)?;
    expand::agent(&agent, &survey)
}
