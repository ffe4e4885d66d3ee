//! A small client of the WebSocket.

use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use serde_json::{Value as Json, json};
use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::{Error, Message};
use tokio_tungstenite::{MaybeTlsStream, WebSocketStream};

use super::http::Http;

pub struct Socket(pub WebSocketStream<MaybeTlsStream<TcpStream>>);

impl Socket {
    pub async fn open(http: &Http) -> Result<Self, Error> {
        let mut request =
            format!("ws://{}/api/tyranid/socket", http.address).into_client_request()?;
        http.headers().into_iter().for_each(|(name, value)| {
            _ = request.headers_mut().insert(name, value.parse().unwrap())
        });
        Ok(Self(tokio_tungstenite::connect_async(request).await?.0))
    }

    pub async fn send(&mut self, order: Json) {
        self.0.send(order.to_string().into()).await.unwrap();
    }

    /// A close is its code.
    pub async fn next(&mut self) -> Json {
        match tokio::time::timeout(Duration::from_secs(20), self.0.next())
            .await
            .unwrap()
            .unwrap()
            .unwrap()
        {
            Message::Close(frame) => u16::from(frame.unwrap().code).into(),
            message => serde_json::from_str(message.to_text().unwrap()).unwrap(),
        }
    }

    pub async fn subscribe(&mut self, id: u32, collection: &str, query: Json) -> Json {
        self.send(
            json!({ "type": "subscribe", "id": id, "collection": collection, "query": query }),
        )
        .await;
        self.next().await
    }
}
