//! The options of a field.

use syn::ext::IdentExt;
use syn::{Attribute, Expr, ExprPath, Ident, LitStr, parse_quote};

use super::Group;
use super::behaviour::graph_roles;
use super::options::Options;
use super::rules::Rules;
use crate::errors::Errors;

#[derive(Default)]
pub struct FieldAttrs {
    pub rename: Option<LitStr>,
    pub aliases: Vec<LitStr>,
    pub default: Option<Expr>,
    pub skip: bool,
    pub skip_if: Option<ExprPath>,
    pub omit_none: bool,
    pub flatten: Option<Ident>,
    pub adapter: Option<Adapter>,
    pub label: Option<LitStr>,
    pub help: Option<String>,
    pub relate: Option<Ident>,
    pub label_field: Option<Ident>,
    pub primary_key: Option<Ident>,
    pub mirror_id: Option<Ident>,
    pub version: Option<Ident>,
    pub historical: bool,
    pub path_label: Option<LitStr>,
    pub numbering: Option<Ident>,
    pub notes: Option<LitStr>,
    pub group: Option<String>,
    pub units: Option<LitStr>,
    pub link: Option<LitStr>,
    pub denormal: Option<(Ident, Vec<super::Steps>)>,
    pub on_delete: Option<Ident>,
    pub foreign_key: Option<Ident>,
    pub tenant: Option<Ident>,
    pub personal: Option<Ident>,
    /// A variant of `Encryption`.
    pub encrypted: Option<Ident>,
    pub lowercase: Option<Ident>,
    pub trim: Option<Ident>,
    pub graph: Vec<Ident>,
    /// Variants of `FieldIndex`.
    pub indexes: Vec<Ident>,
    pub expire_after: Option<Expr>,
    pub rules: Rules,
}

/// A field that is stored through serde. Where a function is `None`, serde's own trait is used.
pub struct Adapter {
    pub serialize: Option<ExprPath>,
    pub deserialize: Option<ExprPath>,
}

impl FieldAttrs {
    pub fn named(attrs: &[Attribute], groups: &[Group], errors: &Errors) -> Self {
        let mut options = Options::new(attrs, errors);
        let group = options.path::<Ident>("group");
        match group.as_ref().map(|name| (name, groups.iter().find(|group| group.name == *name))) {
            Some((_, Some(group))) => options.inherit(&group.entries),
            Some((name, None)) => errors
                .at(name, format!("declare it on the struct first: `#[tyr(group({name}(..)))]`")),
            None => {}
        }
        let numberings = [
            ("uppercase", "Uppercase"),
            ("lowercase", "Lowercase"),
            ("zero_based", "ZeroBased"),
            ("one_based", "OneBased"),
        ];
        let indexes = indexes(&mut options);
        let mut attrs = Self {
            rename: options.shared_string("rename"),
            aliases: options.aliases(),
            default: options.default(),
            skip: options.shared_flag("skip").is_some(),
            skip_if: options.serde_path("skip_serializing_if"),
            omit_none: options.flag("omit_none").is_some(),
            flatten: options.shared_flag("flatten"),
            adapter: adapter(&mut options),
            label: options.string("label"),
            help: super::help(attrs).or(options.string("help").map(|help| help.value())),
            relate: options.variant(
                "relate",
                &[("associate", "Associate"), ("owns", "Owns"), ("owned_by", "OwnedBy")],
            ),
            label_field: options.flag("label_field"),
            primary_key: options.flag("primary_key"),
            mirror_id: options.flag("mirror_id"),
            version: options.flag("version"),
            historical: options.flag("historical").is_some(),
            path_label: options.string("path_label"),
            numbering: options.variant("numbering", &numberings),
            notes: options.string("notes"),
            group: group.map(|name| name.unraw().to_string()),
            units: options.string("in"),
            link: options.string("link"),
            denormal: options.list("denormal"),
            on_delete: options.variant(
                "on_delete",
                &[("restrict", "Restrict"), ("cascade", "Cascade"), ("unset", "Unset")],
            ),
            graph: graph_roles(&mut options),
            foreign_key: options.flag("foreign_key"),
            tenant: options.flag("tenant"),
            personal: options.flag("personal"),
            encrypted: options
                .flag_or_variant("encrypted", &[("searchable", "Searchable")])
                .map(|(flag, kind)| kind.unwrap_or_else(|| Ident::new("Random", flag.span()))),
            lowercase: options.flag("lowercase"),
            trim: options.flag("trim"),
            indexes,
            expire_after: options.expr("expire_after"),
            rules: Rules::new(&mut options),
        };
        // A document that is older than its version field is at version 0.
        if attrs.version.is_some() {
            attrs.default.get_or_insert_with(|| parse_quote!(0));
        }
        if let Some(flag) = &attrs.foreign_key {
            attrs.on_delete.get_or_insert_with(|| Ident::new("Restrict", flag.span()));
        }
        options.finish("a field");
        attrs
    }

    pub fn unnamed(attrs: &[Attribute], errors: &Errors) -> Self {
        let mut options = Options::new(attrs, errors);
        let attrs = Self { adapter: adapter(&mut options), ..Self::default() };
        options.finish("an unnamed field");
        attrs
    }
}

fn indexes(options: &mut Options<'_>) -> Vec<Ident> {
    let flag = |options: &mut Options<'_>, name, variant| {
        options.flag(name).map(|flag| Ident::new(variant, flag.span()))
    };
    let plain = flag(options, "index", "Plain");
    let (unique, reach) = options
        .flag_or_variant("unique", &[("across_tenants", "AcrossTenants")])
        .map_or((None, None), |(flag, reach)| (Some(Ident::new("Unique", flag.span())), reach));
    let others = [flag(options, "text_index", "Text"), flag(options, "geo_index", "Geo")];
    [plain, unique, reach].into_iter().chain(others).flatten().collect()
}

fn adapter(options: &mut Options<'_>) -> Option<Adapter> {
    let by_traits = options.flag("serde").is_some();
    let module: Option<ExprPath> = options.shared("with").and_then(|entry| options.as_path(entry));
    let serialize = options.serde_path("serialize_with");
    let deserialize = options.serde_path("deserialize_with");
    let serialize =
        serialize.or_else(|| module.as_ref().map(|module| parse_quote!(#module::serialize)));
    let deserialize =
        deserialize.or_else(|| module.map(|module| parse_quote!(#module::deserialize)));
    (by_traits || serialize.is_some() || deserialize.is_some())
        .then_some(Adapter { serialize, deserialize })
}
