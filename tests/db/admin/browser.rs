//! Reads pages and posts their forms as a browser does.

use scraper::{ElementRef, Html, Selector};
use tyr::admin::Admin;
use tyr::prelude::*;
use tyr::secure::Caller;
use tyr::web::Api;
use tyr::web::axum::Extension;

use crate::web::http::Http;

#[derive(Collection, Clone)]
#[tyr(key = i32, unregistered)]
pub struct Operator {
    id: Id<Operator>,
}

pub fn operator() -> Caller {
    Caller::user(&Doc::new(Operator { id: Id::of(1) }))
}

#[derive(Clone)]
pub struct Browser(pub Http);

pub struct Page {
    pub status: u16,
    pub location: Option<String>,
    pub html: String,
    browser: Browser,
}

#[derive(Clone)]
pub struct Form {
    pub fields: Vec<(String, String)>,
    pub action: String,
    browser: Browser,
}

fn all<'a>(within: ElementRef<'a>, selector: &str) -> Vec<ElementRef<'a>> {
    Vec::from_iter(within.select(&Selector::parse(selector).unwrap()))
}

pub fn encoded(pairs: &[(impl AsRef<str>, impl AsRef<str>)]) -> String {
    url::form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
}

impl Browser {
    pub async fn of(db: &Db) -> Self {
        Self::signed_in(Api::new(db).admin(Admin::new(true))).await
    }

    pub async fn signed_in(api: Api) -> Self {
        Self(Http::of(api.router().await.unwrap().layer(Extension(operator()))).await)
    }

    /// `address` is whole, or below the site.
    pub async fn send(&self, method: &str, address: &str, body: String) -> Page {
        let path = address.strip_prefix("/api").map_or(format!("/admin/{address}"), str::to_owned);
        let answer = self.0.text(method, &path, body).await;
        let location =
            answer.headers.get("location").map(|value| value.to_str().unwrap().to_owned());
        let html = answer.body.as_str().map_or(answer.body.to_string(), str::to_owned);
        Page { status: answer.status, location, html, browser: self.clone() }
    }

    pub async fn get(&self, address: &str) -> Page {
        self.send("GET", address, String::new()).await
    }

    pub async fn post(&self, address: &str, pairs: &[(&str, &str)]) -> Page {
        self.send("POST", address, encoded(pairs)).await
    }

    pub async fn form(&self, address: &str) -> Form {
        self.get(address).await.is(200).form()
    }

    pub async fn upload(&self, address: &str, name: &str, text: &str) -> Page {
        let body = format!(
            "--x\r\ncontent-disposition: form-data; name=\"file\"; filename=\"{name}\"\r\n\r\n{text}\r\n--x--\r\n"
        );
        let page = Self(self.0.with("content-type", "multipart/form-data; boundary=x"))
            .send("POST", address, body)
            .await;
        Page { browser: self.clone(), ..page }
    }
}

impl Page {
    #[track_caller]
    pub fn is(self, status: u16) -> Self {
        assert_eq!(
            self.status,
            status,
            "{:?} {:?}",
            self.location,
            self.texts("#problems, .empty, .notice")
        );
        self
    }

    #[track_caller]
    pub fn says(self, done: &str) -> Self {
        let page = self.is(303);
        assert!(
            page.location.as_ref().unwrap().contains(&format!("done={done}")),
            "{:?}",
            page.location
        );
        page
    }

    pub fn texts(&self, selector: &str) -> Vec<String> {
        let html = Html::parse_document(&self.html);
        Vec::from_iter(
            all(html.root_element(), selector)
                .iter()
                .map(|one| String::from_iter(one.text()).trim().to_owned()),
        )
    }

    pub fn links(&self, selector: &str) -> Vec<String> {
        let html = Html::parse_document(&self.html);
        Vec::from_iter(
            all(html.root_element(), selector)
                .iter()
                .map(|one| one.attr("href").unwrap().to_owned()),
        )
    }

    pub fn errors_at(&self, input: &str) -> Vec<String> {
        self.texts(&format!("[id='notes.{input}'] .error"))
    }

    /// The first that posts.
    pub fn form(&self) -> Form {
        let html = Html::parse_document(&self.html);
        let form = all(html.root_element(), "main form[method=post]")[0];
        let field = |one: ElementRef| {
            let value = match (one.value().name(), one.attr("type")) {
                ("textarea", _) => String::from_iter(one.text()),
                ("select", _) => all(one, "[selected]")
                    .into_iter()
                    .chain(all(one, "option"))
                    .next()?
                    .attr("value")?
                    .to_owned(),
                (_, Some("checkbox")) => one.attr("checked").and(one.attr("value"))?.to_owned(),
                (_, Some("hidden")) => one.attr("value")?.to_owned(),
                _ => one.attr("value").unwrap_or_default().replace('\n', ""),
            };
            Some((one.attr("name")?.to_owned(), value.replace('\n', "\r\n")))
        };
        let fields =
            Vec::from_iter(all(form, "input, textarea, select").into_iter().filter_map(field));
        Form {
            fields,
            action: form.attr("action").unwrap_or("login").to_owned(),
            browser: self.browser.clone(),
        }
    }
}

impl Form {
    pub fn get(&self, name: &str) -> Option<&str> {
        self.fields.iter().rfind(|(own, _)| own == name).map(|(_, value)| value.as_str())
    }

    #[track_caller]
    pub fn set(self, name: &str, value: &str) -> Self {
        assert!(
            self.get(name).is_some(),
            "no {name} among {:?}",
            Vec::from_iter(self.fields.iter().map(|(name, _)| name))
        );
        self.forge(name, value)
    }

    /// Also a field that the page does not have.
    pub fn forge(mut self, name: &str, value: &str) -> Self {
        self.fields.retain(|(own, _)| own != name);
        self.fields.push((name.into(), value.into()));
        self
    }

    pub async fn press(self, op: &str) -> Page {
        let form = self.forge("op", op);
        form.browser.send("POST", &form.action, encoded(&form.fields)).await
    }

    pub async fn then(self, op: &str) -> Self {
        self.press(op).await.is(200).form()
    }

    pub async fn save(self) -> Page {
        self.press("save:").await
    }
}
