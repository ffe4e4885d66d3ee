//! Strings other than `String`, and what people write as text: URLs and IP addresses.

use std::borrow::Cow;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::Arc;

use bson::Binary;

use super::adapter::read_other_form;
use super::scalar::scalar;
use super::{MapKey, Value};
use crate::meta::{Kind, Raw, Type};

macro_rules! strings {
    ($($type:ty),*) => {$(
        scalar!($type: Text, Type::new(Kind::String),
            |text, out| out.str(text),
            |raw| String::decode(raw).map(Self::from),
        );

        impl MapKey for $type {
            fn to_key(&self) -> Cow<'_, str> {
                Cow::Borrowed(self)
            }

            fn from_key(text: &str) -> Option<Self> {
                Some(text.to_owned().into())
            }
        }
    )*};
}

strings!(Arc<str>, Box<str>, Cow<'static, str>);

#[cfg(feature = "url")]
scalar!(url::Url: Text, Type::new(Kind::String).narrowed::<Self>().printed::<Self>("uri"),
    |url, out| out.str(url.as_str()),
    |raw| raw.str()?.parse().map_err(|_| crate::meta::DecodeError::new("an absolute URL", "other text")),
);

fn address(raw: Raw<'_>) -> Option<IpAddr> {
    let bytes = Binary::decode(raw).ok()?.bytes;
    <[u8; 4]>::try_from(&*bytes)
        .map(IpAddr::from)
        .or_else(|_| <[u8; 16]>::try_from(&*bytes).map(IpAddr::from))
        .ok()
}

// The server orders binary data by length and then by its bytes, just as Rust orders addresses.
macro_rules! addresses {
    ($($type:ty, $format:literal, $wanted:pat => $found:ident;)*) => {$(
        scalar!($type: Plain, Type::new(Kind::Binary).narrowed::<Self>().lenient().printed::<Self>($format),
            |address, out| match IpAddr::from(*address) {
                IpAddr::V4(address) => out.binary(0, &address.octets()),
                IpAddr::V6(address) => out.binary(0, &address.octets()),
            },
            |raw| match address(raw) {
                Some($wanted) => Ok($found),
                _ => read_other_form(raw, "an IP address", |text| text.parse().ok()),
            },
        );
    )*};
}

addresses! {
    IpAddr, "ip", found => found;
    Ipv4Addr, "ipv4", IpAddr::V4(found) => found;
    Ipv6Addr, "ipv6", IpAddr::V6(found) => found;
}
