//! Runs the real `mongod`, in this process and in child processes.
#![cfg(unix)]

mod binary;
mod client;
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod fetch;
mod lifetime;
mod parent;
mod persistent;
mod temporary;
#[path = "../../src/wire.rs"]
mod wire;
