//! The name that the application gave to `tyr-odm`.

use proc_macro_crate::{FoundCrate, crate_name};
use quote::format_ident;
use syn::{Path, parse_quote};

pub fn path() -> Path {
    // Cargo passes a dependency that is not renamed under its library's name, not its package's.
    match crate_name("tyr-odm") {
        Ok(FoundCrate::Name(name)) if name != "tyr_odm" => {
            let name = format_ident!("{name}");
            parse_quote!(::#name)
        }
        _ => parse_quote!(::tyr),
    }
}
