//! Every option of a field, in every place where a field can stand. Each takes effect, or is refused
//! at startup.

mod checks;

use std::collections::BTreeMap;

use tyr::bson::Document;
use tyr::prelude::*;
use tyr::schema::SchemaBuilder;

#[derive(Collection, Debug)]
#[tyr(unregistered, key = i32)]
struct Shelf {
    id: Id<Shelf>,
    name: String,
}

/// One place, with one group of options in it.
struct Cell {
    place: &'static str,
    schema: SchemaBuilder,
    /// The stored document in which the place has these fields.
    wrap: fn(Document) -> Document,
    /// What a runtime path to one of the fields starts with.
    prefix: &'static str,
}

fn beside(mut tag: Document, fields: Document) -> Document {
    tag.extend(fields);
    tag
}

/// Makes a function that gives a cell for each place. `$in_struct` are fields whose options need a
/// struct, so they are left out of variants.
macro_rules! cells {
    ($name:ident, $options:tt, { $($fields:tt)* }, { $($in_struct:tt)* }) => {
        #[allow(clippy::large_enum_variant)]
        fn $name() -> Vec<Cell> {
            #[derive(Embedded)]
            struct Inner { $($fields)* $($in_struct)* }
            #[derive(Embedded)]
            struct Newtype(Inner);
            #[derive(Embedded)]
            struct Outer { #[tyr(flatten)] inner: Inner }
            #[derive(Embedded)]
            struct Tree { children: Vec<Tree>, #[tyr(flatten)] inner: Option<Inner> }
            #[derive(Embedded)]
            enum External { Other, Own { $($fields)* } }
            #[derive(Embedded)]
            #[tyr(tag = "kind")]
            enum Internal { Other, Own { $($fields)* }, Held(Inner) }
            #[derive(Embedded)]
            #[tyr(tag = "t", content = "c")]
            enum Adjacent { Other, Held(Inner) }
            #[derive(Embedded)]
            #[tyr(untagged)]
            enum Untagged { Other { other: bool }, Held(Inner) }
            #[derive(Embedded)]
            struct Subtyped { #[tyr(flatten)] kind: Internal }

            vec![
                cell!($options "top" { $($fields)* $($in_struct)* } "" |f| f),
                cell!($options "embedded" { at: Inner } "at." |f| doc! { "at": f }),
                cell!($options "optional" { at: Option<Box<Inner>> } "at." |f| doc! { "at": f }),
                cell!($options "array" { at: Vec<Inner> } "at._." |f| doc! { "at": [f] }),
                cell!($options "tuple" { at: (i32, Inner) } "at.1." |f| doc! { "at": [1, f] }),
                cell!($options "map" { at: BTreeMap<String, Inner> } "at.k." |f| doc! { "at": { "k": f } }),
                cell!($options "newtype" { at: Newtype } "at." |f| doc! { "at": f }),
                cell!($options "recursive" { at: Tree } "at.children._.children._." |f| doc! { "at": { "children": [{ "children": [f] }] } }),
                cell!($options "external variant" { at: External } "at.Own." |f| doc! { "at": { "Own": f } }),
                cell!($options "internal variant" { at: Internal } "at.Own." |f| doc! { "at": beside(doc! { "kind": "Own" }, f) }),
                cell!($options "adjacent" { at: Adjacent } "at.Held." |f| doc! { "at": { "t": "Held", "c": f } }),
                cell!($options "untagged" { at: Untagged } "at.Held." |f| doc! { "at": f }),
                cell!($options "flat struct" { #[tyr(flatten)] at: Outer } "" |f| f),
                cell!($options "flat optional" { #[tyr(flatten)] at: Option<Inner> } "" |f| f),
                cell!($options "flat map" { #[tyr(flatten)] at: BTreeMap<String, Inner> } "k." |f| doc! { "k": f }),
                cell!($options "flat external variant" { #[tyr(flatten)] at: External } "Own." |f| doc! { "Own": f }),
                cell!($options "flat internal variant" { #[tyr(flatten)] at: Internal } "Own." |f| beside(doc! { "kind": "Own" }, f)),
                cell!($options "flat internal" { #[tyr(flatten)] at: Option<Internal> } "Held." |f| beside(doc! { "kind": "Held" }, f)),
                cell!($options "flat adjacent" { #[tyr(flatten)] at: Adjacent } "Held." |f| doc! { "t": "Held", "c": f }),
                cell!($options "flat untagged" { #[tyr(flatten)] at: Untagged } "Held." |f| f),
                cell!($options "flat in array" { at: Vec<Subtyped> } "at._.Held." |f| doc! { "at": [beside(doc! { "kind": "Held" }, f)] }),
                {
                    #[derive(Embedded)]
                    #[tyr(mixin = Holder)]
                    struct Mixed { #[tyr(flatten)] inner: Option<Inner> }
                    cell!(@declare $options {});
                    Cell { place: "mixin", schema: Schema::builder().with::<Holder>(), wrap: |f| f, prefix: "" }
                },
            ]
        }
    };
}

macro_rules! cell {
    (@declare [$($options:tt)*] { $($body:tt)* }) => {
        #[derive(Collection)]
        #[tyr(unregistered, key = i32, $($options)*)]
        struct Holder { id: Id<Holder>, $($body)* }
    };
    ($options:tt $place:literal $body:tt $prefix:literal |$fields:ident| $wrap:expr) => {{
        cell!(@declare $options $body);
        Cell { place: $place, schema: Schema::builder().with::<Holder>(), wrap: |$fields| $wrap, prefix: $prefix }
    }};
}

fn even(number: &i32) -> Result<(), tyr::Invalid> {
    if number % 2 == 0 { Ok(()) } else { Err(tyr::Invalid::new("even", "is odd")) }
}

cells!(with_rules, [], {
    #[tyr(range = 0..=5)] stars: i32,
    #[tyr(length = ..=3, pattern = "^[a-z]*$", rename = "code", alias = "old")] renamed: String,
    #[tyr(required)] name: Option<String>,
    #[tyr(validate = even, default = 2)] pairs: i32,
    #[tyr(in = "kg")] mass: Option<f64>,
    email: Option<Email>,
    #[tyr(serde, range = 0..=5, validate = even, default)] adapted: i32,
    #[tyr(where = |shelf| shelf.name().eq("open"))] shelf: Option<Link<Shelf>>,
    #[tyr(hidden)] secret: Option<String>,
    #[tyr(serde, hidden)] adapted_secret: Option<String>,
    #[tyr(write_only)] answer: Option<String>,
    #[tyr(read_only)] plan: Option<String>,
    password: Option<Password>,
}, {
    #[tyr(client_if = |_| false)] shy: Option<String>,
    #[tyr(if = |path| path.stars().eq(5))] praise: Option<String>,
});

cells!(with_links, [], {
    #[tyr(denormal(name), on_delete = "unset")] shelf: Option<Link<Shelf>>,
    stars: i32,
}, {});

cells!(with_unique, [], { #[tyr(unique)] stars: i32, }, {});

cells!(with_history, [historical = "patch"], { #[tyr(historical)] stars: i32, }, {});
