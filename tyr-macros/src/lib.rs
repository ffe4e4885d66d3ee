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

/// Makes a struct a view: its shape is the projection and the population of a read.
///
/// The manual's `populate` page has the options.
#[proc_macro_derive(View, attributes(tyr))]
pub fn view(input: TokenStream) -> TokenStream {
    let input = parse_macro_input!(input);
    reporting(|errors| expand::view(&input, errors))
}

/// Adds the functions of a collection's impl block to its metadata, so that generic code and
/// clients can list and call them.
///
/// A function takes `&self` or not, `db: &Db` or not, and owned values, which may carry the rules
/// of a field. `#[tyr(guard = |caller| ..)]` says which callers may call it; without one, none may.
#[proc_macro_attribute]
pub fn methods(options: TokenStream, input: TokenStream) -> TokenStream {
    let (_, input): (syn::parse::Nothing, _) =
        (parse_macro_input!(options), parse_macro_input!(input));
    reporting(|errors| expand::methods(input, errors))
}

/// Says what a step of a pipeline puts in each field of a struct that derives `Embedded`. It is written
/// as a struct expression, with a path, an expression or a constant for each field.
///
/// A field that is missing, unknown or of another type does not compile, and one that can be `None`
/// has to be an `Option`. An `i64` fits any integer field, and fails the read if it is out of range.
#[proc_macro]
pub fn row(input: TokenStream) -> TokenStream {
    let (input, errors) = (parse_macro_input!(input), Errors::default());
    let (row, errors) = (expand::row(&input, &errors), errors.into_tokens());
    if errors.is_empty() { row } else { quote::quote!({ #errors }) }.into()
}

fn reporting(expand: impl FnOnce(&Errors) -> proc_macro2::TokenStream) -> TokenStream {
    let errors = Errors::default();
    let mut output = expand(&errors);
    output.extend(errors.into_tokens());
    output.into()
}

fn derive(input: &DeriveInput, derive: Derive) -> TokenStream {
    reporting(|errors| {
        let Some(model) = Model::new(input, derive, errors) else { return Default::default() };
        check::check(&model, errors);
        expand::expand(&model)
    })
}
