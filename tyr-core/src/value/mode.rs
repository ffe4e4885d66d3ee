//! What the compiler knows of the way that a typed path has come.

use super::Value;

/// A path that stays inside its own document. It can be filtered on, sorted by and updated.
pub struct Direct;

/// A path through a link, or through every value of a map. It can be filtered on and populated.
pub struct Indirect;

/// In a pipeline, a value that every row has.
pub struct Always;

/// In a pipeline, a value that may be `None`: it is optional, or lies behind an `Option`, a link, a
/// variant, an index or a key.
pub struct Maybe;

/// In a pipeline, a summary such as `min`, which every group has but a total of no rows lacks.
pub struct IfAny;

/// In a pipeline, a path through `each()`. It can only be filtered on.
pub struct Many;

/// The mode of a path, and those of the paths that continue from it.
pub trait Mode {
    /// Through a link.
    type Linked: Mode;
    /// Into the row of an enum collection.
    type Constant: Mode;
    /// Through every element of an array.
    type Each: Mode;
    /// Through every value of a map.
    type Values: Mode;
    /// Into a value that is there `Always` or `Maybe`.
    type Within<P: Mode>: Mode;
}

macro_rules! modes {
    ($($mode:ident: $linked:ty, $constant:ty, $each:ty, $values:ty, $within:ty;)*) => {$(
        impl Mode for $mode {
            type Linked = $linked;
            type Constant = $constant;
            type Each = $each;
            type Values = $values;
            type Within<P: Mode> = $within;
        }
    )*};
}

modes! {
    Direct: Indirect, Indirect, Direct, Indirect, Direct;
    Indirect: Indirect, Indirect, Indirect, Indirect, Indirect;
    Always: Maybe, Always, Many, Many, P;
    Maybe: Maybe, Maybe, Many, Many, Maybe;
    Many: Many, Many, Many, Many, Many;
}

/// The mode of a path that can be sorted by and updated.
#[diagnostic::on_unimplemented(
    message = "this path goes through a link or through every value of a map",
    label = "only filters and `populate` can follow such a path"
)]
pub trait IsDirect: Mode {}

impl IsDirect for Direct {}
#[diagnostic::do_not_recommend]
impl IsDirect for Always {}
#[diagnostic::do_not_recommend]
impl IsDirect for Maybe {}

/// Whether a value in a pipeline can be `None`: [`Always`], [`IfAny`] or [`Maybe`].
#[diagnostic::on_unimplemented(
    message = "this path goes through `each()`, and so has many values in one row",
    note = "`unwind` the array first"
)]
pub trait Presence {
    /// That of a value that needs both this one and one of `P`.
    #[doc(hidden)]
    type With<P: Presence>: Presence;
    #[doc(hidden)]
    type WithIfAny: Presence;
    /// The Rust type of such a `V`.
    #[doc(hidden)]
    type Of<V: Value>: Value;
}

macro_rules! presences {
    ($($presence:ident: $with:ty, $with_if_any:ty, $of:ty;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl Presence for $presence {
            type With<P: Presence> = $with;
            type WithIfAny = $with_if_any;
            type Of<V: Value> = $of;
        }
    )*};
}

presences! {
    Always: P, IfAny, V;
    IfAny: P::WithIfAny, IfAny, Option<V>;
    Maybe: Maybe, Maybe, Option<V>;
}
