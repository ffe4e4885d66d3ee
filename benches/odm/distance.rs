//! A proxy that adds a millisecond to each round trip, as a real network does.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::thread;
use std::time::Duration;

use tyr::mongodb::options::ConnectionString;
use tyr::mongodb::options::HostInfo::HostIdentifiers;

use crate::Result;

const ROUND_TRIP: Duration = Duration::from_millis(1);

/// The address of the same server, through the proxy.
pub fn at_a_distance(uri: &str) -> Result<String> {
    let HostIdentifiers(hosts) = ConnectionString::parse(uri)?.host_info else {
        return Err("the proxy needs the address of one server".into());
    };
    let target = hosts.first().ok_or("the address has no host")?.to_string();
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let own = format!("mongodb://{}/?directConnection=true", listener.local_addr()?);
    thread::spawn(move || listener.incoming().try_for_each(|client| connect(client?, &target)));
    Ok(own)
}

/// Threads, since a timer of Tokio's is too coarse. Only requests wait, because an answer may come in
/// many parts.
fn connect(client: TcpStream, target: &str) -> std::io::Result<()> {
    let server = TcpStream::connect(target)?;
    let back = (server.try_clone()?, client.try_clone()?, Duration::ZERO);
    for (from, to, delay) in [(client, server, ROUND_TRIP), back] {
        thread::spawn(move || relay(from, &to, delay).and(to.shutdown(Shutdown::Both)));
    }
    Ok(())
}

fn relay(mut from: TcpStream, mut to: &TcpStream, delay: Duration) -> std::io::Result<()> {
    to.set_nodelay(true)?;
    let mut buffer = vec![0; 1 << 20];
    while let count @ 1.. = from.read(&mut buffer)? {
        thread::sleep(delay);
        to.write_all(&buffer[..count])?;
    }
    Ok(())
}
