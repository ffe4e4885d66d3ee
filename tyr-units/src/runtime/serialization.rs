//! Serde for the runtime types.

use crate::{Measurement, RateTable, Rates, Registry, Units};
use serde::de::{self, DeserializeSeed};
use serde::{Deserialize, Deserializer, Serialize, Serializer, ser};

impl Serialize for Units {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Units {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Registry::new().deserialize(deserializer)
    }
}

impl<'de> DeserializeSeed<'de> for &Registry {
    type Value = Units;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Units, D::Error> {
        self.parse(&String::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

impl Serialize for Measurement {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if !self.value().is_finite() {
            // It could be written, but never read back.
            return Err(ser::Error::custom(format_args!("{self} is not a finite amount")));
        }
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Measurement {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(&String::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

impl Serialize for Rates {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.table.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Rates {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        RateTable::deserialize(deserializer)?.try_into().map_err(de::Error::custom)
    }
}
