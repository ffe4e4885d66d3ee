//! The SI and binary prefixes.

use crate::scale::Scale;

macro_rules! with_prefixes {
    ($then:ident) => {
        $then! {
            quecto "q" 10 -30, ronto "r" 10 -27, yocto "y" 10 -24, zepto "z" 10 -21,
            atto "a" 10 -18, femto "f" 10 -15, pico "p" 10 -12, nano "n" 10 -9,
            micro "u" 10 -6, milli "m" 10 -3, centi "c" 10 -2, deci "d" 10 -1,
            deca "da" 10 1, hecto "h" 10 2, kilo "k" 10 3, mega "M" 10 6,
            giga "G" 10 9, tera "T" 10 12, peta "P" 10 15, exa "E" 10 18,
            zetta "Z" 10 21, yotta "Y" 10 24, ronna "R" 10 27, quetta "Q" 10 30,
            kibi "Ki" 2 10, mebi "Mi" 2 20, gibi "Gi" 2 30, tebi "Ti" 2 40,
            pebi "Pi" 2 50, exbi "Ei" 2 60, zebi "Zi" 2 70, yobi "Yi" 2 80,
        }
    };
}
pub(crate) use with_prefixes;

/// The micro sign and the Greek letter look alike but are different characters.
pub const PREFIX_ALIASES: [(&str, PrefixId); 3] =
    [("\u{b5}", PrefixId::micro), ("\u{3bc}", PrefixId::micro), ("deka", PrefixId::deca)];

pub struct Prefix {
    pub symbol: &'static str,
    pub name: &'static str,
    pub scale: Scale,
}

/// The prefixes that a unit takes.
#[derive(Clone, Copy)]
pub enum Prefixes {
    No,
    Si,
    /// Kilo and above, decimal or binary, so that `dB` is not taken for a tenth of a byte.
    Data,
}

impl Prefixes {
    pub const fn include(self, prefix: usize) -> bool {
        match self {
            Self::No => false,
            Self::Si => prefix < PrefixId::kibi as usize,
            Self::Data => prefix >= PrefixId::kilo as usize,
        }
    }
}

macro_rules! define_prefixes {
    ($($name:ident $symbol:literal $radix:literal $power:literal,)*) => {
        #[derive(Clone, Copy)]
        #[allow(non_camel_case_types)]
        pub enum PrefixId { none, $($name,)* }

        pub static PREFIXES: &[Prefix] = &[
            Prefix { symbol: "", name: "", scale: Scale::ONE },
            $(Prefix {
                symbol: $symbol,
                name: stringify!($name),
                scale: Scale::whole($radix).pow($power),
            },)*
        ];
    };
}
with_prefixes!(define_prefixes);
