//! How much one request may ask.

use std::time::Duration;

/// What a request is refused for exceeding. Start from the default, and set what should differ.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// The bytes of a body or of a WebSocket message: 1 MiB.
    pub body_bytes: usize,
    /// The levels of nesting in a body: 32.
    pub body_depth: usize,
    /// The bytes of a response, which populating can multiply: 32 MiB.
    pub response_bytes: usize,
    /// The levels of nesting in a filter: 8.
    pub filter_depth: usize,
    /// The values in a filter, and the names in a `select` or a `sort`: 500.
    pub filter_nodes: usize,
    /// The clauses under a filter's `$and`, `$or` and `$nor`: 50.
    pub logical_clauses: usize,
    /// The values of one `$in`, `$nin` or `$all`: 100.
    pub in_values: usize,
    /// The regular expressions in a filter: 4. Zero forbids them.
    pub regexes: usize,
    /// The bytes of one regular expression: 200. None may repeat a repetition or an alternation.
    pub regex_bytes: usize,
    /// The documents of one create, the elements of one write and the entries of a batch: 100.
    pub bulk_items: usize,
    /// The documents in one list, and its default length: 1,000.
    pub list_length: u64,
    /// The includes in one operation, at any depth: 10.
    pub includes: usize,
    /// The `$$sq` sub-queries in one operation, at any depth: 10.
    pub sub_queries: usize,
    /// The paths of one `populate`, and the copies of one `tasks`: 10.
    pub populate_paths: usize,
    /// The links in one path to populate or filter by: 3.
    pub populate_depth: usize,
    /// How long the server may spend on one query: 10 seconds.
    pub query_time: Duration,
    /// The fewest characters of a new password: 8.
    pub password_min: usize,
    /// The most bytes of a password: 1,024.
    pub password_max: usize,
    /// The live queries of one connection: 32.
    pub subscriptions: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            body_bytes: 1 << 20,
            body_depth: 32,
            response_bytes: 32 << 20,
            filter_depth: 8,
            filter_nodes: 500,
            logical_clauses: 50,
            in_values: 100,
            regexes: 4,
            regex_bytes: 200,
            bulk_items: 100,
            list_length: 1000,
            includes: 10,
            sub_queries: 10,
            populate_paths: 10,
            populate_depth: 3,
            query_time: Duration::from_secs(10),
            password_min: 8,
            password_max: 1024,
            subscriptions: 32,
        }
    }
}
