//! The sign-in routes, and the ways to say who is calling.

use serde_json::{Map, Value as Json, json};

use super::operation;
use super::schemas::{Usage, array, object, of_fields, of_type, reference};
use crate::api::Site;
use crate::sign_in::{NEW_PASSWORD, SignInDef, Way};

pub(super) fn add(site: &Site, document: &mut Json) {
    let def = site.accounts.as_ref().map(|accounts| &accounts.def);
    def.into_iter().for_each(|def| add_routes(site, def, document));
    let has_tokens =
        def.is_some_and(SignInDef::accepts_tokens) || !site.options.providers.is_empty();
    let cookie = def.map(|def| {
        ("cookie", json!({ "type": "apiKey", "in": "cookie", "name": def.cookies.name }))
    });
    let token = has_tokens
        .then(|| ("token", json!({ "type": "http", "scheme": "bearer", "bearerFormat": "JWT" })));
    let schemes = Vec::from_iter(cookie.into_iter().chain(token));
    if !schemes.is_empty() {
        document["security"] = [json!({})]
            .into_iter()
            .chain(schemes.iter().map(|(name, _)| json!({ *name: [] })))
            .collect();
        document["components"]["securitySchemes"] = schemes.into_iter().collect();
    }
}

fn add_routes(site: &Site, def: &SignInDef, document: &mut Json) {
    let (users, address, password) =
        (def.address.collection(), def.address.name(), def.password.name());
    let (address, password) = (address.as_str(), password.as_str());
    let (text, secret) = (
        |key| (key, of_type("string")),
        |key| (key, json!({ "type": "string", "format": "password" })),
    );
    let user = if site.models.iter().any(|model| model.collection == *users) {
        reference(users.name())
    } else {
        of_type("object")
    };
    let state = [
        ("user", json!({ "anyOf": [user, of_type("null")] })),
        ("flags", array(of_type("string"))),
        text("accessToken"),
    ];
    let mut schemas = Map::new();
    for (way, path) in def.routes() {
        let credentials = Some(object(2, &[text(address), secret(password)]));
        let (id, summary, body) = match way {
            Way::Login => ("login", "Log in with a cookie", credentials),
            Way::Logout => ("logout", "End the cookie or the token", None),
            Way::Session => ("session", "Who is signed in", None),
            Way::Register => ("register", "Register, and log in", registration(def, &mut schemas)),
            Way::Token => ("token", "Get a token", credentials),
            Way::ChangePassword => (
                "changePassword",
                "Change the password",
                Some(object(2, &[secret(password), secret(NEW_PASSWORD)])),
            ),
            Way::ForgotPassword => {
                ("forgotPassword", "Have a reset token sent", Some(object(1, &[text(address)])))
            }
            Way::ResetPassword => (
                "resetPassword",
                "Reset the password",
                Some(object(2, &[text("token"), secret(NEW_PASSWORD)])),
            ),
            Way::AskVerification => ("sendVerification", "Have a verification token sent", None),
            Way::Verify => {
                ("verifyAddress", "Verify the address", Some(object(1, &[text("token")])))
            }
            Way::Sessions => ("sessions", "One's own cookies, tokens and keys", None),
            Way::EndSession => ("endSession", "End one of them", Some(object(1, &[text("id")]))),
            Way::LogoutEverywhere => ("logoutEverywhere", "End all of them", None),
            Way::NewKey => ("createApiKey", "Get an API key", Some(object(1, &[text("name")]))),
        };
        let (status, result) = match way {
            Way::Register => ("201", object(2, &state)),
            Way::Token => ("200", object(3, &state)),
            Way::ForgotPassword | Way::AskVerification => ("202", object(0, &[])),
            Way::ResetPassword | Way::EndSession => ("200", object(0, &[])),
            Way::Sessions => ("200", object(1, &[("sessions", array(session_info()))])),
            Way::NewKey => ("201", object(2, &[text("id"), text("key")])),
            _ => ("200", object(2, &state)),
        };
        document["paths"][path][if way.is_read() { "get" } else { "post" }] =
            operation(id, "sign-in", summary, body, &[status], &result);
    }
    schemas.into_iter().for_each(|(name, schema)| document["components"]["schemas"][name] = schema);
}

fn session_info() -> Json {
    let optional = |key| (key, json!({ "type": ["string", "null"] }));
    let [id, expires] = ["id", "expires"].map(|key| (key, of_type("string")));
    let [kind, name, started] = ["kind", "name", "started"].map(optional);
    object(6, &[id, kind, name, started, expires, ("current", of_type("boolean"))])
}

fn registration(def: &SignInDef, all: &mut Map<String, Json>) -> Option<Json> {
    let mut schema = of_fields(&def.registered_fields()?, "Registration", Usage::Whole, all);
    let mut required = schema["required"].as_array().cloned().unwrap_or_default();
    required.extend(
        [&def.address, &def.password]
            .map(|field| Json::from(field.name()))
            .into_iter()
            .filter(|name| !schema["required"].as_array().is_some_and(|all| all.contains(name))),
    );
    schema["required"] = required.into();
    Some(schema)
}
