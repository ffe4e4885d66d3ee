//! The options of one item, taken out one at a time. Whatever is left at the end is an error.

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::{Attribute, Expr, ExprLit, Ident, Lit, LitStr, Token, parse_quote_spanned, token};

use super::habits;
use crate::case::Case;
use crate::errors::Errors;

#[derive(Clone)]
pub struct Entry {
    pub key: Ident,
    pub value: Value,
}

#[derive(Clone)]
pub enum Value {
    None,
    Expr(Box<Expr>),
    List(TokenStream),
}

impl Parse for Entry {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let key = input.call(Ident::parse_any)?;
        let value = if input.parse::<Option<Token![=]>>()?.is_some() {
            // A `macro_rules!` argument arrives in an invisible group.
            let mut expr: Box<Expr> = match key == "key" && is_generic_type(input) {
                // A type with arguments is no expression.
                true => Box::new(Expr::Verbatim(input.parse::<syn::Type>()?.into_token_stream())),
                false => input.parse()?,
            };
            while let Expr::Group(group) = *expr {
                expr = group.expr;
            }
            Value::Expr(expr)
        } else if input.peek(token::Paren) {
            let list;
            syn::parenthesized!(list in input);
            Value::List(list.parse()?)
        } else {
            Value::None
        };
        Ok(Self { key, value })
    }
}

fn is_generic_type(input: ParseStream<'_>) -> bool {
    let has_arguments =
        |path: syn::TypePath| path.path.segments.iter().any(|one| !one.arguments.is_none());
    let ahead = input.fork();
    ahead.parse().is_ok_and(has_arguments) && (ahead.is_empty() || ahead.peek(Token![,]))
}

fn quoted<T>(choices: &[(&str, T)]) -> String {
    choices.iter().map(|(name, _)| format!("\"{name}\"")).collect::<Vec<_>>().join(", ")
}

pub struct Options<'a> {
    pub errors: &'a Errors,
    own: Vec<Entry>,
    serde: Vec<Entry>,
    /// Every name asked for, which makes it the list of those that are valid here.
    known: Vec<String>,
}

impl<'a> Options<'a> {
    pub fn new(attrs: &[Attribute], errors: &'a Errors) -> Self {
        let entries = |name: &str| {
            let attrs = attrs.iter().filter(|attr| attr.path().is_ident(name));
            let parse = Punctuated::<Entry, Token![,]>::parse_terminated;
            attrs.filter_map(|attr| errors.ok(attr.parse_args_with(parse))).flatten().collect()
        };
        Self { errors, own: entries("tyr"), serde: entries("serde"), known: Vec::new() }
    }

    /// The options inside one of ours: `name(a, b = ..)`.
    pub fn nested(entries: Vec<Entry>, errors: &'a Errors) -> Self {
        Self { errors, own: entries, serde: Vec::new(), known: Vec::new() }
    }

    /// Adds the entries whose names are not given already.
    pub fn inherit(&mut self, entries: &[Entry]) {
        let new = entries.iter().filter(|entry| self.own.iter().all(|own| own.key != entry.key));
        self.own.extend(new.cloned().collect::<Vec<_>>());
    }

    /// Every use of `name = expression`.
    pub fn exprs(&mut self, name: &str) -> Vec<Expr> {
        self.all(name).into_iter().filter_map(|entry| self.as_expr(entry)).collect()
    }

    /// `name(a, b)`, with the name's own token.
    pub fn list<T: Parse>(&mut self, name: &str) -> Option<(Ident, Vec<T>)> {
        let entry = self.take(name)?;
        Some((entry.key.clone(), self.as_list(entry)))
    }

    /// `name = "word"`, as the variant that the word stands for.
    pub fn variant(&mut self, name: &str, choices: &[(&str, &str)]) -> Option<Ident> {
        let entry = self.take(name)?;
        if matches!(entry.value, Value::None) {
            let expected = format!("expected `{name} = ` and one of {}", quoted(choices));
            self.errors.at(&entry.key, expected);
            return None;
        }
        let text = self.as_string(entry)?;
        self.as_choice(&text, choices).map(|variant| Ident::new(variant, text.span()))
    }

    /// `name` alone, or as [`variant`](Self::variant).
    pub fn flag_or_variant(
        &mut self,
        name: &str,
        choices: &[(&str, &str)],
    ) -> Option<(Ident, Option<Ident>)> {
        let entry = self.take(name)?;
        let flag = entry.key.clone();
        let text = (!matches!(entry.value, Value::None)).then(|| self.as_string(entry)).flatten();
        let chosen =
            text.and_then(|text| Some(Ident::new(self.as_choice(&text, choices)?, text.span())));
        Some((flag, chosen))
    }

    /// Every use of one of our own options.
    pub fn all(&mut self, name: &str) -> Vec<Entry> {
        self.known.push(name.to_owned());
        self.own.extract_if(.., |entry| entry.key.unraw() == name).collect()
    }

    /// Every use of one of serde's options.
    pub fn all_serde(&mut self, name: &str) -> Vec<Entry> {
        self.serde.extract_if(.., |entry| entry.key == name).collect()
    }

    pub fn ignore_serde(&mut self) {
        self.serde.clear();
    }

    pub fn take(&mut self, name: &str) -> Option<Entry> {
        let mut entries = self.all(name).into_iter();
        let first = entries.next();
        entries.for_each(|again| self.errors.at(&again.key, format!("`{name}` is given twice")));
        first
    }

    /// An option that means the same in both attributes. Ours wins.
    pub fn shared(&mut self, name: &str) -> Option<Entry> {
        let serde = self.all_serde(name).pop();
        self.take(name).or(serde)
    }

    pub fn flag(&mut self, name: &str) -> Option<Ident> {
        let entry = self.take(name)?;
        self.as_flag(entry)
    }

    pub fn shared_flag(&mut self, name: &str) -> Option<Ident> {
        let entry = self.shared(name)?;
        self.as_flag(entry)
    }

    fn as_flag(&self, Entry { key, value }: Entry) -> Option<Ident> {
        if !matches!(value, Value::None) {
            self.errors.at(&key, format!("`{key}` takes no value"));
        }
        Some(key)
    }

    pub fn expr(&mut self, name: &str) -> Option<Expr> {
        let entry = self.take(name)?;
        self.as_expr(entry)
    }

    pub fn as_expr(&self, Entry { key, value }: Entry) -> Option<Expr> {
        let Value::Expr(expr) = value else {
            self.errors.at(&key, format!("expected `{key} = ..`"));
            return None;
        };
        Some(*expr)
    }

    pub fn string(&mut self, name: &str) -> Option<LitStr> {
        let entry = self.take(name)?;
        self.as_string(entry)
    }

    pub fn shared_string(&mut self, name: &str) -> Option<LitStr> {
        let entry = self.shared(name)?;
        self.as_string(entry)
    }

    pub fn as_string(&self, Entry { key, value }: Entry) -> Option<LitStr> {
        match value {
            Value::Expr(expr) => match *expr {
                Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => return Some(text),
                other => self.errors.at(other, format!("expected a string: `{key} = \"..\"`")),
            },
            // serde's `rename(serialize = "a", deserialize = "a")`.
            Value::List(list) => {
                let parse = Punctuated::<Entry, Token![,]>::parse_terminated;
                let both = self.errors.ok(parse.parse2(list))?.into_iter();
                match &both.filter_map(|entry| self.as_string(entry)).collect::<Vec<_>>()[..] {
                    [a, b] if a.value() == b.value() => return Some(a.clone()),
                    _ => self.errors.at(
                        &key,
                        format!("`{key}` must be one string, for reading and writing alike"),
                    ),
                }
            }
            Value::None => self.errors.at(&key, format!("expected `{key} = \"..\"`")),
        }
        None
    }

    /// A comma-separated list: `name(a, b)`.
    pub fn as_list<T: Parse>(&self, Entry { key, value }: Entry) -> Vec<T> {
        let Value::List(list) = value else {
            self.errors.at(&key, format!("expected `{key}(..)`"));
            return Vec::new();
        };
        let parsed = Punctuated::<T, Token![,]>::parse_terminated.parse2(list);
        self.errors.ok(parsed).into_iter().flatten().collect()
    }

    /// A function, type or module: `name = path`, or in serde's way, `name = "path"`.
    pub fn as_path<T: Parse>(&self, entry: Entry) -> Option<T> {
        self.errors.ok(match self.as_expr(entry)? {
            Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => text.parse(),
            other => syn::parse2(other.into_token_stream()),
        })
    }

    pub fn path<T: Parse>(&mut self, name: &str) -> Option<T> {
        let entry = self.take(name)?;
        self.as_path(entry)
    }

    pub fn serde_path<T: Parse>(&mut self, name: &str) -> Option<T> {
        let entry = self.all_serde(name).pop()?;
        self.as_path(entry)
    }

    /// One of a few words.
    pub fn as_choice<T: Copy>(&self, text: &LitStr, choices: &[(&str, T)]) -> Option<T> {
        let found = choices.iter().find(|(name, _)| *name == text.value());
        if found.is_none() {
            self.errors.at(text, format!("expected one of {}", quoted(choices)));
        }
        found.map(|(_, choice)| *choice)
    }

    pub fn case(&mut self, name: &str) -> Option<Case> {
        let text = self.shared_string(name)?;
        self.as_choice(&text, &Case::NAMED)
    }

    pub fn aliases(&mut self) -> Vec<LitStr> {
        let entries = self.all("alias").into_iter().chain(self.all_serde("alias"));
        entries.filter_map(|entry| self.as_string(entry)).collect()
    }

    /// `default`, our `default = expression`, or serde's `default = "function"`.
    pub fn default(&mut self) -> Option<Expr> {
        let (own, serde) = (self.take("default"), self.all_serde("default").pop());
        let is_own = own.is_some();
        let entry = own.or(serde)?;
        match entry.value {
            Value::None => {
                Some(parse_quote_spanned!(entry.key.span()=> ::core::default::Default::default()))
            }
            _ if is_own => self.as_expr(entry),
            _ => self.as_path(entry).map(|function: syn::ExprPath| syn::parse_quote!(#function())),
        }
    }

    /// Reports what nobody asked for. `place` is such as "a field".
    pub fn finish(self, place: &str) {
        for Entry { key, .. } in &self.own {
            let name = key.to_string();
            let closest = || tyr_labels::closest(&name, self.known.iter().map(String::as_str));
            let advice = match habits::instead_of(&name, &self.known).or_else(closest) {
                Some(known) => format!("did you mean `{known}`?"),
                None => format!("expected one of {}", self.known.join(", ")),
            };
            self.errors.at(key, format!("unknown option `{name}` on {place}; {advice}"));
        }
        const HARMLESS: [&str; 6] =
            ["bound", "borrow", "crate", "deny_unknown_fields", "expecting", "rename"];
        for Entry { key, .. } in
            self.serde.iter().filter(|entry| !HARMLESS.iter().any(|name| entry.key == name))
        {
            self.errors.at(
                key,
                format!(
                    "serde's `{key}` on {place} changes the stored shape in a way that Tyr does not \
                     follow; remove it, or store this type through serde alone by marking the fields \
                     that hold it `#[tyr(serde)]` instead of deriving"
                ),
            );
        }
    }
}
