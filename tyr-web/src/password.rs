//! Hashing and verifying passwords, off the async threads.

use std::collections::HashMap;
use std::sync::LazyLock;

use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use tokio::sync::Semaphore;
use tyr_core::bson::Bson;
use tyr_core::{Error, Password, Path, Record};

use crate::{Limits, Problem, Result};

/// Each hash takes 19 MiB and a whole core, so more at once would only use more memory.
static CORES: LazyLock<Semaphore> =
    LazyLock::new(|| Semaphore::new(std::thread::available_parallelism().map_or(2, usize::from)));

async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> tyr_core::Result<T> {
    let permit = CORES.acquire().await.map_err(Error::application)?;
    let holding = move || {
        let _permit = permit;
        work()
    };
    tokio::task::spawn_blocking(holding).await.map_err(Error::application)
}

/// The Argon2id hash of a password, to store. The routes hash what they receive themselves.
///
/// # Errors
///
/// If the system gives no random bytes.
pub async fn hash_password(password: &str) -> tyr_core::Result<Password> {
    let password = password.to_owned();
    let hashed = blocking(move || {
        Argon2::default().hash_password(password.as_bytes()).map(|hash| hash.to_string())
    });
    hashed.await?.map(Password::from).map_err(|error| Error::application(error.to_string()))
}

#[derive(PartialEq)]
pub(crate) enum Verified {
    No,
    Yes,
    /// It is right, and its hash is bcrypt's.
    Outdated,
}

/// With no usable hash it does the work of one anyway, so that the time tells nothing.
pub(crate) async fn verify(password: &str, stored: Option<&str>) -> tyr_core::Result<Verified> {
    let (password, stored) = (password.to_owned(), stored.unwrap_or_default().to_owned());
    let check = move || match (bcrypt::verify(&password, &stored), PasswordHash::new(&stored)) {
        (Ok(true), _) => Verified::Outdated,
        (Ok(false), _) => Verified::No,
        (_, Ok(hash)) if Argon2::default().verify_password(password.as_bytes(), &hash).is_ok() => {
            Verified::Yes
        }
        (_, Ok(_)) => Verified::No,
        _ => {
            _ = std::hint::black_box(Argon2::default().hash_password(password.as_bytes()));
            Verified::No
        }
    };
    blocking(check).await
}

/// Whether `password` is the one that `hash` was made of, by Argon2 or bcrypt. It counts no attempt;
/// [`Users::verify`](crate::extract::Users::verify) does.
///
/// # Errors
///
/// If the runtime is shutting down.
pub async fn verify_password(password: &str, hash: &Password) -> tyr_core::Result<bool> {
    Ok(verify(password, Some(hash.as_str())).await? != Verified::No)
}

fn edit_passwords(
    record: &mut Record,
    visit: &mut dyn FnMut(&Path, &mut String),
) -> tyr_core::Result<()> {
    record.edit_values(
        |ty| ty.custom_name() == Some("password"),
        |path, value| {
            if let Bson::String(text) = value {
                visit(path, text);
            }
        },
    )
}

/// Refuses a new password, for the field `path`, that is too short or too long.
pub(crate) fn check_length(path: &Path, plain: &str, limits: &Limits) -> Result<()> {
    let (least, most) = (limits.password_min, limits.password_max);
    if plain.chars().count() < least || plain.len() > most {
        return Err(Problem::refused_at(
            &path.name(),
            format!("{} must have from {least} to {most} characters", path.label()),
        ));
    }
    Ok(())
}

/// Replaces each password that `record` has, and `before` had not, by its hash.
pub(crate) async fn hash_new(before: &Record, record: &mut Record, limits: &Limits) -> Result<()> {
    let mut new = Vec::new();
    edit_passwords(record, &mut |path, text| new.push((path.clone(), text.clone())))?;
    if new.is_empty() {
        return Ok(());
    }
    edit_passwords(&mut before.clone(), &mut |_, old| new.retain(|(_, text)| text != old))?;
    let mut hashes = HashMap::new();
    for (path, plain) in new {
        check_length(&path, &plain, limits)?;
        let hash = hash_password(&plain).await?;
        hashes.insert(plain, hash);
    }
    Ok(edit_passwords(record, &mut |_, text| {
        if let Some(hash) = hashes.get(text) {
            hash.as_str().clone_into(text);
        }
    })?)
}
