//! The pairs of a query string or a form.

use std::collections::BTreeMap;
use std::fmt;

#[derive(Clone, Default)]
pub(crate) struct Params(BTreeMap<String, Vec<String>>);

impl Params {
    pub(crate) fn parse(text: &[u8]) -> Self {
        let pairs = form_urlencoded::parse(text);
        pairs.fold(Self::default(), |all, (name, value)| all.and(&name, value))
    }

    /// The last value, even an empty one.
    pub(crate) fn given(&self, name: &str) -> Option<&str> {
        self.all(name).last().map(String::as_str)
    }

    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        self.given(name).filter(|value| !value.trim().is_empty())
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    pub(crate) fn all(&self, name: &str) -> &[String] {
        self.0.get(name).map_or(&[], Vec::as_slice)
    }

    /// Those that are not empty.
    pub(crate) fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.keys().filter_map(|name| Some((name.as_str(), self.get(name)?)))
    }

    pub(crate) fn and(mut self, name: &str, value: impl ToString) -> Self {
        self.0.entry(name.to_owned()).or_default().push(value.to_string());
        self
    }

    pub(crate) fn without(mut self, names: &[&str]) -> Self {
        self.0.retain(|name, values| {
            !names.contains(&name.as_str()) && values.iter().any(|one| !one.is_empty())
        });
        self
    }

    pub(crate) fn with(self, name: &str, value: impl ToString) -> Self {
        self.without(&[name]).and(name, value)
    }
}

/// The end of an address: nothing, or `?` and the pairs.
impl fmt::Display for Params {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pairs =
            self.0.iter().flat_map(|(name, all)| all.iter().map(move |value| (name, value)));
        let text = form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
        write!(f, "{}{text}", if text.is_empty() { "" } else { "?" })
    }
}
