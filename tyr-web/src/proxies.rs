//! Finding a client's address behind the application's proxies.

use std::net::{IpAddr, SocketAddr};

use axum::extract::ConnectInfo;
use axum::http::request::Parts;
use ipnet::IpNet;

pub(crate) struct Proxies(Vec<IpNet>);

impl Proxies {
    pub(crate) fn trusting(networks: &[String], problems: &mut Vec<String>) -> Self {
        let parse = |text: &String| {
            let network = text.parse().ok().or(text.parse::<IpAddr>().ok().map(IpNet::from));
            if network.is_none() {
                problems.push(format!(
                    "the proxy `{text}` is not an address, or a network such as `10.0.0.0/8`"
                ));
            }
            network
        };
        Self(networks.iter().filter_map(parse).collect())
    }

    /// Each proxy appends its peer to `X-Forwarded-For`. What stands before the first stranger is that
    /// stranger's own word.
    pub(crate) fn client_of(&self, request: &Parts) -> Option<IpAddr> {
        let mut client = request.extensions.get::<ConnectInfo<SocketAddr>>()?.ip();
        let lines = request.headers.get_all("x-forwarded-for").into_iter().rev();
        let mut hops = lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b','));
        while self.0.iter().any(|network| network.contains(&client.to_canonical()))
            && let Some(peer) = hops.next().and_then(address_in)
        {
            client = peer;
        }
        Some(client)
    }
}

/// Some proxies add the port.
fn address_in(hop: &[u8]) -> Option<IpAddr> {
    let text = std::str::from_utf8(hop).ok()?.trim();
    text.parse().ok().or(text.parse::<SocketAddr>().ok().map(|peer| peer.ip()))
}
