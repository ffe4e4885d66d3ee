//! Reads each argument, and gathers every fault.

use serde_json::{Map, Value as Json};

use super::{Ask, Include, Populate, Turn, filter, flattened};
use crate::endpoint::LIST;
use crate::{Limits, Operation, Problem, Result};

/// More faults than this are not reported.
const MAX_FAULTS: usize = 20;

pub(super) struct Reader<'a> {
    limits: &'a Limits,
    /// Each is of a parameter, or else at a pointer.
    faults: Vec<(bool, String, String)>,
    includes: usize,
    /// The arguments being read came from the query string.
    is_in_query: bool,
}

fn one_or_many(value: &Json) -> &[Json] {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
}

fn words(text: &str) -> impl Iterator<Item = String> {
    text.split([' ', ',']).filter(|word| !word.is_empty()).map(str::to_owned)
}

/// The place of a paging argument, and its least value.
fn paging<'a>(ask: &'a mut Ask, name: &str) -> Option<(&'a mut Option<u64>, u64)> {
    Some(match name {
        "skip" => (&mut ask.skip, 0),
        "page" => (&mut ask.page, 0),
        "limit" => (&mut ask.limit, 1),
        "page_size" | "pageSize" => (&mut ask.page_size, 1),
        _ => return None,
    })
}

fn switch<'a>(ask: &'a mut Ask, name: &str) -> Option<&'a mut Option<bool>> {
    let options = &mut ask.options;
    Some(match name {
        "skim" => &mut options.skim,
        "include_permissions" | "includePermissions" => &mut options.permissions,
        "include_count" | "includeCount" => &mut options.count,
        "include_extra_headers" | "includeExtraHeaders" => &mut options.headers,
        "try_list" | "tryList" => &mut options.try_list,
        "returning_all" | "returningAll" => &mut options.returning_all,
        _ => return None,
    })
}

/// Reads a cursor argument, if `name` is one. An error says what it must be.
fn turn(ask: &mut Ask, name: &str, text: &str) -> Option<Result<(), String>> {
    let (is_backwards, edge) = match name {
        "page_after" | "pageAfter" => (false, "start"),
        "page_before" | "pageBefore" => (true, "end"),
        _ => return None,
    };
    Some(match ((text != edge).then(|| text.parse()).transpose(), &ask.turn) {
        (Err(_), _) => Err(format!("`{edge}`, or a cursor from the `meta` of a list")),
        (_, Some(_)) => Err("the only cursor".to_owned()),
        (Ok(from), None) => {
            ask.turn = Some(Turn { from, is_backwards });
            Ok(())
        }
    })
}

/// A name with the sign that its direction stands for.
fn signed(name: &str, direction: &Json) -> Option<String> {
    match (direction.as_i64(), direction.as_str()) {
        (Some(1), _) | (_, Some("asc" | "ascending")) => Some(name.to_owned()),
        (Some(-1), _) | (_, Some("desc" | "descending")) => Some(format!("-{name}")),
        _ => None,
    }
}

impl<'a> Reader<'a> {
    pub(super) fn new(limits: &'a Limits) -> Self {
        Self { limits, faults: Vec::new(), includes: 0, is_in_query: false }
    }

    pub(super) fn in_query(&mut self) {
        self.is_in_query = true;
    }

    pub(super) fn fault(&mut self, at: &str, detail: impl Into<String>) {
        if self.faults.len() < MAX_FAULTS {
            let name = at.split('/').nth(1).filter(|_| self.is_in_query);
            self.faults.push((name.is_some(), name.unwrap_or(at).to_owned(), detail.into()));
        }
    }

    fn expect<T>(&mut self, value: Option<T>, at: &str, expected: &str) -> Option<T> {
        if value.is_none() {
            self.fault(at, format!("must be {expected}"));
        }
        value
    }

    fn at_most<'v, T>(&mut self, items: &'v [T], most: usize, at: &str) -> &'v [T] {
        self.expect((items.len() <= most).then_some(items), at, &format!("at most {most} entries"))
            .unwrap_or_default()
    }

    pub(super) fn finish(self) -> Result<()> {
        let add = |all: Problem, (is_parameter, at, detail)| {
            if is_parameter { all.at_parameter(at, detail) } else { all.at_pointer(at, detail) }
        };
        self.faults.into_iter().fold(Problem::bad_request(), add).if_any()
    }

    pub(super) fn parameter(&mut self, ask: &mut Ask, name: &str, text: &str) {
        let expected = if let Some((slot, least)) = paging(ask, name) {
            *slot = text.parse().ok().filter(|number| *number >= least);
            slot.is_none().then(|| format!("a whole number of at least {least}"))
        } else if let Some(read) = turn(ask, name, text) {
            read.err()
        } else {
            switch(ask, name).and_then(|slot| {
                *slot = text.parse().ok();
                slot.is_none().then(|| "`true` or `false`".to_owned())
            })
        };
        self.faults.extend(
            expected.map(|expected| (true, name.to_owned(), format!("must be {expected}"))),
        );
    }

    pub(super) fn arguments(
        &mut self,
        ask: &mut Ask,
        names: &[&str],
        given: &Map<String, Json>,
        holder: &str,
    ) {
        if names.contains(&"data") {
            (ask.data, ask.data_at) = (given.get("data").cloned().unwrap_or_default(), "#/data");
        }
        for (name, value) in
            given.iter().filter(|(name, value)| names.contains(&name.as_str()) && !value.is_null())
        {
            let at = &format!("{holder}/{name}");
            match name.as_str() {
                "filter" => {
                    _ = filter::check(value, self.limits).map_err(|detail| self.fault(at, detail));
                    ask.filter = Some(value.clone());
                }
                "select" => ask.select = self.select(value, at),
                "sort" => ask.sort = self.sort(value, at).unwrap_or_default(),
                "populate" => ask.populate = self.populate(value, at),
                "include" => {
                    ask.include =
                        one_or_many(value).iter().map_while(|one| self.include(one, at)).collect()
                }
                "tasks" => ask.copies = self.tasks(value, at).unwrap_or_default(),
                "options" => self.options(ask, value, at),
                name => {
                    if let Some(Err(expected)) = turn(ask, name, value.as_str().unwrap_or_default())
                    {
                        self.fault(at, format!("must be {expected}"));
                    }
                    let Some((slot, least)) = paging(ask, name) else { continue };
                    let number = value
                        .as_u64()
                        .or_else(|| value.as_str()?.parse().ok())
                        .filter(|number| *number >= least);
                    *slot = self.expect(number, at, &format!("a whole number of at least {least}"));
                }
            }
        }
    }

    pub(super) fn nested(&mut self, holder: &Map<String, Json>, at: &str) -> Ask {
        let mut ask = Ask::default();
        self.arguments(&mut ask, LIST, &flattened(holder), at);
        if ask.turn.is_some() {
            self.fault(at, "cannot be paged by a cursor; only a list of its own can");
        }
        ask.options.bare = true;
        ask
    }

    pub(super) fn data(&mut self, ask: &Ask, may_be_one: bool, may_be_many: bool) {
        let fits = match &ask.data {
            Json::Array(items) => {
                may_be_many
                    && self
                        .at_most(items, self.limits.bulk_items, ask.data_at)
                        .iter()
                        .all(Json::is_object)
            }
            other => may_be_one && other.is_object(),
        };
        let expected = match (may_be_one, may_be_many) {
            (true, true) => "an object or an array of objects",
            (true, false) => "an object",
            _ => "an array of objects",
        };
        self.expect(fits.then_some(()), ask.data_at, expected);
    }

    fn options(&mut self, ask: &mut Ask, options: &Json, holder: &str) {
        for (name, value) in
            self.expect(options.as_object(), holder, "an object").into_iter().flatten()
        {
            let at = &format!("{holder}/{name}");
            match switch(ask, name) {
                _ if value.is_null() => {}
                Some(slot) => *slot = self.expect(value.as_bool(), at, "true or false"),
                None if name == "populateAccess" => {
                    ask.options.populate_access = self.access(value, at)
                }
                None => {}
            }
        }
    }

    fn access(&mut self, value: &Json, at: &str) -> Option<Operation> {
        let access = [("list", Operation::List), ("read", Operation::Read)]
            .into_iter()
            .find(|(name, _)| value == name);
        self.expect(access.map(|(_, access)| access), at, "`list` or `read`")
    }

    fn names(
        &mut self,
        names: Option<Vec<String>>,
        at: &str,
        expected: &str,
    ) -> Option<Vec<String>> {
        let names = self.expect(names, at, expected)?;
        Some(self.at_most(&names, self.limits.filter_nodes, at).to_vec())
    }

    fn select(&mut self, value: &Json, at: &str) -> Option<Vec<String>> {
        let names = match value {
            Json::String(text) => Some(words(text).collect()),
            Json::Array(items) => {
                items.iter().map(|item| item.as_str().map(str::to_owned)).collect()
            }
            Json::Object(map) => map
                .iter()
                .map(|(name, sign)| signed(name, sign).filter(|_| sign.is_number()))
                .collect(),
            _ => None,
        };
        self.names(names, at, "text, a list of names, or a map of names to 1 or -1")
            .filter(|names| !names.is_empty())
    }

    fn sort(&mut self, value: &Json, at: &str) -> Option<Vec<String>> {
        let pair = |item: &Json| match item.as_array()?.as_slice() {
            [name, direction] => signed(name.as_str()?, direction),
            _ => None,
        };
        let names = match value {
            Json::String(text) => Some(words(text).collect()),
            Json::Array(items) => items.iter().map(pair).collect(),
            Json::Object(map) => {
                map.iter().map(|(name, direction)| signed(name, direction)).collect()
            }
            _ => None,
        };
        self.names(names, at, "text, or a map or a list of pairs of a name and a direction")
    }

    fn populate(&mut self, value: &Json, at: &str) -> Vec<Populate> {
        let mut all = Vec::new();
        for one in self.at_most(one_or_many(value), self.limits.populate_paths, at) {
            let Some(paths) = self.expect(
                one.as_str().or(one["path"].as_str()),
                at,
                "a path, or an object with one",
            ) else {
                continue;
            };
            let given = |name| one.get(name).filter(|value| !value.is_null());
            let select =
                given("select").and_then(|select| self.select(select, &format!("{at}/select")));
            let access =
                given("access").and_then(|access| self.access(access, &format!("{at}/access")));
            all.extend(words(paths).take(self.limits.populate_paths + 1).map(|path| Populate {
                path,
                select: select.clone(),
                access,
            }));
        }
        self.at_most(&all, self.limits.populate_paths, at).to_vec()
    }

    fn include(&mut self, value: &Json, at: &str) -> Option<Include> {
        self.includes += 1;
        self.expect(
            (self.includes <= self.limits.includes).then_some(()),
            at,
            &format!("at most {} includes", self.limits.includes),
        )?;
        let holder = self.expect(value.as_object(), at, "an object")?;
        let [model, path, local, foreign] =
            ["model", "path", "localField", "foreignField"].map(|name| {
                self.expect(
                    value[name].as_str().filter(|text| !text.is_empty()),
                    &format!("{at}/{name}"),
                    "text",
                )
                .map(str::to_owned)
            });
        let operations =
            [("list", Operation::List), ("read", Operation::Read), ("count", Operation::Count)];
        let operation = operations
            .into_iter()
            .find(|(name, _)| value["op"] == *name)
            .map(|(_, operation)| operation);
        let operation = self.expect(operation, &format!("{at}/op"), "`list`, `read` or `count`")?;
        Some(Include {
            model: model?,
            operation,
            path: path?,
            local: local?,
            foreign: foreign?,
            ask: self.nested(holder, at),
        })
    }

    fn tasks(&mut self, value: &Json, at: &str) -> Option<Vec<[String; 2]>> {
        let copy =
            |one: &Json| Some([one["src"].as_str()?.to_owned(), one["dest"].as_str()?.to_owned()]);
        let task = |task: &Json| -> Option<Vec<_>> {
            (task["type"] == "COPY_AND_DEPOPULATE")
                .then(|| one_or_many(&task["args"]).iter().map(copy).collect())?
        };
        let tasks: Option<Vec<_>> = one_or_many(value).iter().map(task).collect();
        let copies = self
            .expect(tasks, at, "`COPY_AND_DEPOPULATE` with `args` of `src` and `dest`")?
            .concat();
        Some(self.at_most(&copies, self.limits.populate_paths, at).to_vec())
    }
}
