//! The alias by which derived code reports a type that cannot be stored only once.

/// Its parameter is a constant that names every field's type.
pub struct Gate<const STORABLE: bool>;

/// Gives a type back, once the compiler has a value for the gate's parameter.
pub trait Through {
    /// `T` itself.
    type Same<T>;
}

impl<const STORABLE: bool> Through for Gate<STORABLE> {
    type Same<T> = T;
}
