//! Types with rules of their own.

use std::fmt;
use std::marker::PhantomData;

use serde::{Deserialize, Serialize};
use tyr_macros::Embedded;

use crate::meta::{Exposure, Invalid, Type};
use crate::value::{ClientForm, Value};

/// A type with a name, a rule and a client visibility that hold wherever it is used.
///
/// ```
/// use tyr::prelude::*;
/// use tyr::{CustomType, Invalid, schema::Exposure};
///
/// #[derive(Embedded)]
/// #[tyr(custom)]
/// struct Ssn(String);
///
/// impl CustomType for Ssn {
///     const NAME: &str = "ssn";
///     const EXPOSURE: Exposure = Exposure::WriteOnly;
///
///     fn validate(&self) -> Result<(), Invalid> {
///         if self.0.len() == 11 { Ok(()) } else { Err(Invalid::new("ssn", "is not a valid SSN")) }
///     }
/// }
/// ```
pub trait CustomType: Value {
    /// What the metadata calls it.
    const NAME: &'static str;

    /// Whether client JSON includes it and may set it.
    const EXPOSURE: Exposure = Exposure::Open;

    /// Runs whenever a value is written, and never when one is read.
    ///
    /// # Errors
    ///
    /// Why the value is refused.
    fn validate(&self) -> Result<(), Invalid> {
        Ok(())
    }

    /// What client JSON has in its place. By default, clients have it as it is stored.
    ///
    /// ```
    /// use tyr::prelude::*;
    /// use tyr::{ClientForm, CustomType, Invalid};
    ///
    /// /// Stored as a number, and sent as `"#ff8800"`.
    /// #[derive(Embedded)]
    /// #[tyr(custom)]
    /// struct Colour(u32);
    ///
    /// impl CustomType for Colour {
    ///     const NAME: &str = "colour";
    ///
    ///     fn client_form() -> Option<ClientForm<Self>> {
    ///         Some(ClientForm::new(
    ///             |colour: &Self| format!("#{:06x}", colour.0),
    ///             |text: String| {
    ///                 let number = u32::from_str_radix(text.trim_start_matches('#'), 16);
    ///                 number.map(Self).map_err(|_| Invalid::new("colour", "must look like #ff8800"))
    ///             },
    ///         ))
    ///     }
    /// }
    /// ```
    fn client_form() -> Option<ClientForm<Self>> {
        None
    }
}

/// Adds what `V` declares to the type that it is stored as.
pub fn custom_type<V: CustomType>(stored: Type) -> Type {
    let mut named = stored.custom(V::NAME, V::EXPOSURE);
    if let Some(form) = V::client_form() {
        named = named.converted_by(form.conversion);
    }
    named.checked(|raw| V::decode(raw).map_or(Ok(()), |value| value.validate()))
}

/// Lets a derive find a `CustomType` impl that no attribute announces. Where `V` has one, the inherent
/// function is chosen, and otherwise that of [`NotCustom`].
pub struct IfCustom<V>(PhantomData<V>);

impl<V: CustomType> IfCustom<V> {
    /// As [`custom_type`].
    pub fn describe(stored: Type) -> Type {
        custom_type::<V>(stored)
    }
}

/// See [`IfCustom`].
pub trait NotCustom {
    /// The type as it is.
    fn describe(stored: Type) -> Type {
        stored
    }
}

impl<V> NotCustom for IfCustom<V> {}

macro_rules! text_type {
    ($(#[$attribute:meta])* $name:ident) => {
        $(#[$attribute])*
        #[derive(Embedded, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
        #[tyr(custom, crate = crate)]
        pub struct $name(String);

        impl $name {
            /// The text.
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl From<String> for $name {
            fn from(text: String) -> Self {
                Self(text)
            }
        }

        impl From<&str> for $name {
            fn from(text: &str) -> Self {
                Self(text.to_owned())
            }
        }
    };
}

text_type! {
    /// An email address, checked by the HTML standard's rule when it is written. Letters outside
    /// ASCII are allowed.
    #[derive(Debug, Serialize)]
    Email
}

text_type! {
    /// An absolute `http` or `https` URL, checked when it is written.
    #[derive(Debug, Serialize)]
    Url
}

text_type! {
    /// A secret that never appears in `Debug` output or client JSON.
    ///
    /// It is stored as given, so give it a hash. The web routes hash what they receive.
    Password
}

impl CustomType for Email {
    const NAME: &'static str = "email";

    fn validate(&self) -> Result<(), Invalid> {
        let made_of = |text: &str, signs: &str| {
            !text.is_empty() && text.chars().all(|one| one.is_alphanumeric() || signs.contains(one))
        };
        let is_label = |label: &str| {
            made_of(label, "-") && label.len() <= 63 && label.trim_matches('-').len() == label.len()
        };
        let valid = self.0.split_once('@').is_some_and(|(local, domain)| {
            self.0.len() <= 254
                && made_of(local, ".!#$%&'*+/=?^_`{|}~-")
                && domain.split('.').all(is_label)
        });
        valid.then_some(()).ok_or(Invalid::new("email", "is not a valid email address"))
    }
}

impl CustomType for Url {
    const NAME: &'static str = "url";

    fn validate(&self) -> Result<(), Invalid> {
        // The parser would drop these characters, though they would still be stored.
        let clean = !self.0.contains(|one: char| one.is_whitespace() || one.is_control());
        let web =
            url::Url::parse(&self.0).is_ok_and(|url| matches!(url.scheme(), "http" | "https"));
        (clean && web).then_some(()).ok_or(Invalid::new("url", "is not a valid http or https URL"))
    }
}

impl CustomType for Password {
    const NAME: &'static str = "password";
    const EXPOSURE: Exposure = Exposure::WriteOnly;
}

impl fmt::Display for Email {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Password(..)")
    }
}
