//! A small HTTP client, with a cookie jar of one.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use hyper_util::rt::TokioIo;
use serde_json::{Value as Json, json};
use tokio::net::{TcpListener, TcpStream};
use tyr::web::Api;
use tyr::web::axum::body::{Body, to_bytes};
use tyr::web::axum::http::{HeaderMap, Request};
use tyr::web::axum::{self, Router};

#[derive(Clone)]
pub struct Http {
    pub address: SocketAddr,
    headers: Vec<(&'static str, String)>,
    cookie: Arc<Mutex<Option<String>>>,
}

#[derive(Debug)]
pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    /// Text that is not JSON is a string.
    pub body: Json,
}

impl Answer {
    #[track_caller]
    pub fn is(self, status: u16) -> Json {
        assert_eq!(self.status, status, "{}", self.body);
        self.body
    }

    /// Where the first fault of a problem is.
    #[track_caller]
    pub fn fault(self, status: u16) -> String {
        assert_eq!(self.headers["content-type"], "application/problem+json", "{self:?}");
        let body = self.is(status);
        assert!(
            body["status"] == status
                && body["title"].is_string()
                && body["errors"][0]["detail"].is_string()
        );
        ["pointer", "parameter"]
            .iter()
            .find_map(|key| body["errors"][0][key].as_str())
            .unwrap_or_default()
            .to_owned()
    }
}

/// One field of each document of a list.
pub fn column(list: &Json, name: &str) -> Json {
    list.get("data")
        .unwrap_or(list)
        .as_array()
        .unwrap()
        .iter()
        .map(|one| one[name].clone())
        .collect()
}

/// A document without its `_permissions`.
pub fn bare(mut document: Json) -> Json {
    document.as_object_mut().unwrap().remove("_permissions");
    document
}

impl Http {
    /// Serves it under `/api`, which the paths given to this client leave out.
    pub async fn serve(api: Api) -> Self {
        Self::of(api.router().await.unwrap()).await
    }

    pub async fn of(router: Router) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (address, app) = (listener.local_addr().unwrap(), Router::new().nest("/api", router));
        tokio::spawn(
            axum::serve(listener, app.into_make_service_with_connect_info::<SocketAddr>())
                .into_future(),
        );
        Self { address, headers: Vec::new(), cookie: Arc::default() }
    }

    /// A client with one more header, and a jar of its own.
    pub fn with(&self, name: &'static str, value: impl ToString) -> Self {
        Self {
            headers: [self.headers.clone(), vec![(name, value.to_string())]].concat(),
            cookie: Arc::default(),
            ..*self
        }
    }

    pub fn cookie(&self) -> String {
        self.cookie.lock().unwrap().clone().unwrap()
    }

    pub fn headers(&self) -> Vec<(&'static str, String)> {
        self.headers
            .iter()
            .cloned()
            .chain(self.cookie.lock().unwrap().clone().map(|cookie| ("cookie", cookie)))
            .collect()
    }

    pub async fn text(&self, method: &str, path: &str, body: String) -> Answer {
        let stream = TokioIo::new(TcpStream::connect(self.address).await.unwrap());
        let (mut sender, connection) = hyper::client::conn::http1::handshake(stream).await.unwrap();
        tokio::spawn(connection);
        let request = Request::builder()
            .method(method)
            .uri(format!("/api{path}"))
            .header("host", self.address.to_string());
        let headers =
            self.headers().into_iter().chain([("content-type", "application/json".to_owned())]);
        let request = headers.fold(request, |request, (name, value)| request.header(name, value));
        let (parts, body) = sender
            .send_request(request.body(Body::from(body)).unwrap())
            .await
            .unwrap()
            .into_parts();
        if let Some(cookie) = parts.headers.get("set-cookie") {
            *self.cookie.lock().unwrap() =
                cookie.to_str().unwrap().split(';').next().map(str::to_owned);
        }
        let bytes = to_bytes(Body::new(body), usize::MAX).await.unwrap();
        let body = serde_json::from_slice(&bytes)
            .unwrap_or_else(|_| json!(String::from_utf8_lossy(&bytes)));
        Answer { status: parts.status.as_u16(), headers: parts.headers, body }
    }

    pub async fn get(&self, path: &str) -> Answer {
        self.text("GET", path, String::new()).await
    }

    pub async fn delete(&self, path: &str) -> Answer {
        self.text("DELETE", path, String::new()).await
    }

    pub async fn post(&self, path: &str, body: Json) -> Answer {
        self.text("POST", path, body.to_string()).await
    }

    pub async fn patch(&self, path: &str, body: Json) -> Answer {
        self.text("PATCH", path, body.to_string()).await
    }

    pub async fn put(&self, path: &str, body: Json) -> Answer {
        self.text("PUT", path, body.to_string()).await
    }
}
