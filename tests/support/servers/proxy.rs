//! A TCP proxy in front of one server, which can stop passing bytes on.

use std::net::{Ipv4Addr, SocketAddr};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

pub struct Proxy {
    port: u16,
    is_stalled: watch::Sender<bool>,
}

/// Version 2 of the PROXY protocol, for TCP over IPv4.
fn proxy_header(client: SocketAddr, port: u16) -> Vec<u8> {
    let (start, address) = (b"\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x0c", Ipv4Addr::LOCALHOST.octets());
    [&start[..], &address, &address, &client.port().to_be_bytes(), &port.to_be_bytes()].concat()
}

async fn relay(
    mut from: OwnedReadHalf,
    mut to: OwnedWriteHalf,
    mut is_stalled: watch::Receiver<bool>,
) -> std::io::Result<()> {
    let mut buffer = vec![0; 64 << 10];
    while let count @ 1.. = from.read(&mut buffer).await? {
        _ = is_stalled.wait_for(|is_stalled| !is_stalled).await;
        to.write_all(&buffer[..count]).await?;
    }
    Ok(())
}

impl Proxy {
    pub async fn plain(target: u16) -> Self {
        Self::start(target, false).await
    }

    /// For the `loadBalancerPort` of a `mongos`.
    pub async fn load_balancer(target: u16) -> Self {
        Self::start(target, true).await
    }

    async fn start(target: u16, names_its_client: bool) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
        let (port, (is_stalled, stalls)) =
            (listener.local_addr().unwrap().port(), watch::channel(false));
        tokio::spawn(async move {
            while let Ok((client, address)) = listener.accept().await {
                let mut server = TcpStream::connect((Ipv4Addr::LOCALHOST, target)).await.unwrap();
                if names_its_client {
                    server.write_all(&proxy_header(address, port)).await.unwrap();
                }
                let [(asked, answer), (answered, ask)] = [client, server].map(|stream| {
                    stream.set_nodelay(true).unwrap();
                    stream.into_split()
                });
                tokio::spawn(relay(asked, ask, stalls.clone()));
                tokio::spawn(relay(answered, answer, stalls.clone()));
            }
        });
        Self { port, is_stalled }
    }

    pub fn host(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    pub fn stall(&self, is_stalled: bool) {
        self.is_stalled.send_replace(is_stalled);
    }
}
