//! Graph permissions against the scenario cases.

use serde_json::{Value, json};
use tyr::access::graph::{Graph, GraphError, Permission, PermissionRow, PermissionType};
use tyr::prelude::*;

use crate::data;
use crate::fleet;

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn permission(value: &Value) -> Permission {
    text(value).parse().unwrap()
}

/// Lists in which the order means nothing.
fn sorted(mut value: Value) -> Value {
    if let Some(entries) = value.get_mut("entries") {
        *entries = sorted(entries.take());
    }
    if let Some(items) = value.as_array_mut() {
        items.iter_mut().for_each(Value::sort_all_objects);
        items.sort_by_key(Value::to_string);
    }
    value
}

struct World<'a> {
    db: &'a Db,
    graph: Graph,
    documents: &'a serde_json::Map<String, Value>,
}

impl World<'_> {
    fn uid(&self, name: &Value) -> String {
        let (collection, _) =
            self.documents.iter().find(|(_, all)| all.get(text(name)).is_some()).unwrap();
        format!("{}{}", self.db.schema().by_name(collection).unwrap().id(), text(name))
    }

    async fn answer(&self, case: &Value) -> Result<Value, GraphError> {
        let (graph, ask) = (&self.graph, &case["ask"]);
        for grant in case["grants"].as_array().unwrap() {
            let access = grant["access"]
                .as_object()
                .unwrap()
                .iter()
                .map(|(key, value)| (key.parse().unwrap(), value.as_bool()));
            graph
                .update_permissions(
                    self.uid(&grant["subject"]),
                    access,
                    self.uid(&grant["resource"]),
                )
                .await?;
        }
        let names =
            |uids: Vec<Uid>| uids.iter().map(|uid| json!(uid.as_str()[3..])).collect::<Value>();
        let collection = || self.db.schema().by_name(text(&ask["collection"])).unwrap();
        let (subject, resource) = (|| self.uid(&ask["subject"]), || self.uid(&ask["resource"]));
        let permissions = || ask["permissions"].as_array().unwrap().iter().map(permission);
        Ok(match text(&ask["kind"]) {
            "check" => graph
                .is_allowed(subject(), permission(&ask["permission"]), resource())
                .await?
                .into(),
            "list" => {
                let subject = ask["subject"].is_string().then(subject);
                let filter = graph
                    .record_filter(collection(), subject, permission(&ask["permission"]))
                    .await?;
                names(
                    self.db
                        .records(collection())
                        .filter(filter)
                        .await?
                        .iter()
                        .filter_map(Record::uid)
                        .collect(),
                )
            }
            "explain" => {
                let mut result = json!(
                    graph.explain(subject(), permission(&ask["permission"]), resource()).await?
                );
                for entry in result["explainations"].as_array_mut().unwrap() {
                    if let Some(id) = entry.as_object_mut().unwrap().remove("permissionId") {
                        assert!(
                            self.db
                                .by_id::<PermissionRow>(text(&id).parse::<ObjectId>().unwrap())
                                .await?
                                .is_some()
                        );
                    }
                    for path in ["resourcePath", "subjectPath"] {
                        entry[path] = names(serde_json::from_value(entry[path].take()).unwrap());
                    }
                }
                json!({ "hasAccess": result["hasAccess"], "entries": result["explainations"] })
            }
            "who_allowed" => names(graph.who_is_allowed(permissions(), resource()).await?),
            "who_denied" => names(graph.who_is_denied(permissions(), resource()).await?),
            "usable" => json!(graph.usable(collection())?),
            other => panic!("no question is called {other}"),
        })
    }
}

#[tokio::test]
#[ignore = "needs TYR_CONFORMANCE"]
async fn every_case_has_its_answer() {
    let file = data::rows("access/gracl_cases.json").remove(0);
    let db = crate::support::TestDb::open(fleet::schema()).await;
    let types: Vec<PermissionType> =
        serde_json::from_value(file["world"]["permissionTypes"].clone()).unwrap();
    let documents = file["world"]["documents"].as_object().unwrap();
    for (collection, all) in documents {
        let stored = db.database.collection(db.schema().by_name(collection).unwrap().db_name());
        for (name, fields) in all.as_object().unwrap() {
            let mut document = doc! { "_id": name };
            document.extend(data::bson(fields).as_document().unwrap().clone());
            stored.insert_one(document).await.unwrap();
        }
    }
    let world = World { db: &db, graph: Graph::open(&db).types(types).await.unwrap(), documents };

    let (cases, mut failures) = (file["cases"].as_array().unwrap(), Vec::new());
    assert!(!cases.is_empty());
    for case in cases {
        db.remove_all::<PermissionRow>().await.unwrap();
        let found = world.answer(case).await.unwrap_or_else(|error| {
            json!({ "error": match error {
                GraphError::BareVerb(_) => "bare_action",
                GraphError::NotAResource(_) => "not_a_resource",
                GraphError::UnknownPermission(_) => "unknown_permission",
                GraphError::NotUsable(..) => "not_usable",
                GraphError::NotASubject(_) => "not_a_subject",
                other => panic!("{}: {other}", case["id"]),
            } })
        });
        if sorted(found.clone()) != sorted(case["expect"].clone()) {
            failures
                .push(format!("{} {}: {found}, not {}", case["id"], case["about"], case["expect"]));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
