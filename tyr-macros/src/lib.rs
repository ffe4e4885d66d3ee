//! The derive macros of Tyr. Applications use them through the `tyr-odm` package.
//!
//! Each derive parses attributes (`attr`), builds a model of the type (`model`), checks it
//! (`check`) and generates code (`expand`). An error does not stop the expansion, so one mistake
//! gives one message.

mod attr;
mod case;
mod check;
mod errors;
mod expand;
mod facade;
mod model;

use proc_macro::TokenStream;
use syn::{DeriveInput, parse_macro_input};

use errors::Errors;
use model::{Derive, Model};

/// Makes a struct a stored collection, or an enum a constant one.
///
/// The manual's `attributes` page lists every `#[tyr(..)]` option.
#[proc_macro_derive(Collection, attributes(tyr))]
pub fn collection(input: TokenStream) -> TokenStream {
    derive(&parse_macro_input!(input), Derive::Collection)
}

/// Makes a struct, an enum or a newtype storable as a field of a collection.
///
/// The manual's `attributes` page lists every `#[tyr(..)]` option.
#[proc_macro_derive(Embedded, attributes(tyr))]
pub fn embedded(input: TokenStream) -> TokenStream {
    derive(&parse_macro_input!(input), Derive::Embedded)
}

fn derive(input: &DeriveInput, derive: Derive) -> TokenStream {
    let errors = Errors::default();
    let mut output = Model::new(input, derive, &errors)
        .map(|model| {
            check::check(&model, &errors);
            expand::expand(&model)
        })
        .unwrap_or_default();
    output.extend(errors.into_tokens());
    output.into()
}
