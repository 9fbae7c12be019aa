//! `#[derive(Choice)]`.

use heck::ToKebabCase;
use proc_macro2::TokenStream;
use quote::quote;
use syn::{Data, DeriveInput, Fields, Ident, Result};

use crate::syntax::{self, refuse};

pub(crate) fn compile(input: TokenStream) -> Result<TokenStream> {
    let DeriveInput { ident, data, .. } = syn::parse2(input)?;
    let rule = "a `Choice` is an enum whose variants have no fields";
    let Data::Enum(data) = data else { refuse!(ident, "{rule}") };
    if let Some(variant) = data.variants.iter().find(|it| !matches!(it.fields, Fields::Unit)) {
        refuse!(variant.ident, "{rule}");
    }
    let variants: Vec<&Ident> = data.variants.iter().map(|variant| &variant.ident).collect();
    let names: Vec<String> =
        variants.iter().map(|variant| variant.to_string().to_kebab_case()).collect();
    let help = data.variants.iter().map(|variant| syntax::summary(&variant.attrs));
    Ok(quote! {
        const _: () = {
            use ::nyx_runtime::__private as __nyx;
            use ::core::option::Option;

            impl __nyx::ParameterType for #ident {
                const KIND: __nyx::Kind = __nyx::Kind::Choice(&[#((#names, #help)),*]);

                fn to_value(&self) -> __nyx::Value {
                    let name: &str = match *self { #(Self::#variants => #names,)* };
                    __nyx::Value::Text(name.into())
                }

                fn from_value(value: &__nyx::Value) -> Option<Self> {
                    match value {
                        #(__nyx::Value::Text(name) if name == #names => Option::Some(Self::#variants),)*
                        _ => Option::None,
                    }
                }
            }
        };
    })
}
