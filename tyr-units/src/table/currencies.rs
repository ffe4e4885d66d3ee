//! The currency codes of ISO 4217, with a few recently withdrawn ones that stored data still uses.

use super::prefixes::Prefixes;
use super::row::{System, UnitEntry};
use super::unit_types;
use crate::conversion::Gauge;

macro_rules! with_currencies {
    ($then:ident) => {
        $then! {
            AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BOV BRL
            BSD BTN BWP BYN BZD CAD CDF CHE CHF CHW CLF CLP CNY COP COU CRC CUC CUP CVE CZK DJF
            DKK DOP DZD EGP ERN ETB EUR("euro") FJD FKP GBP GEL GHS GIP GMD GNF GTQ GYD HKD HNL
            HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT
            LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MXV MYR MZN
            NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD
            SCR SDG SEK SGD SHP SLE SLL SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND TOP TRY TTD
            TWD TZS UAH UGX USD("dollar") USN UYI UYU UYW UZS VED VES VND VUV WST XAD XAF XAG
            XAU XBA XBB XBC XBD XCD XCG XDR XOF XPD XPF XPT XSU XTS XUA XXX YER ZAR ZMW ZWG ZWL
        }
    };
}
pub(crate) use with_currencies;

const fn currency(code: &'static str, names: &[&'static str]) -> UnitEntry {
    UnitEntry {
        symbol: code,
        name: if let [name] = names { name } else { code },
        aliases: &[],
        unit_type: unit_types::currency,
        system: Some(System::Currency),
        prefixes: Prefixes::No,
        gauge: Gauge::ONE,
    }
}

macro_rules! define_currencies {
    ($($code:ident $(($name:literal))?)*) => {
        #[allow(clippy::upper_case_acronyms)]
        pub enum CurrencyId { $($code,)* }

        pub static CURRENCIES: &[UnitEntry] = &[$(currency(stringify!($code), &[$($name)?]),)*];
    };
}
with_currencies!(define_currencies);
