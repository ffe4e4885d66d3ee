//! Events of an application's own.

use bson::oid::ObjectId;

use crate::value::Value;

/// An event of your own, with its data.
///
/// ```
/// # use tyr::prelude::*;
/// use tyr::event::{Audience, Signal};
/// # #[derive(Collection)]
/// # struct User { id: Id<User> }
///
/// #[derive(Embedded)]
/// struct Banned {
///     user: Link<User>,
/// }
///
/// impl Signal for Banned {
///     const NAME: &str = "banned";
/// }
///
/// # async fn run(db: Db, user: Link<User>) -> tyr::Result<()> {
/// db.on(On::signal::<Banned>(), |event: Event<User>| async move {
///     println!("{:?}", event.signal::<Banned>()?.user);
///     Ok(())
/// });
/// db.fire::<User>(Banned { user }, Audience::All).await?;
/// # Ok(()) }
/// ```
pub trait Signal: Value {
    /// What other processes know it by.
    const NAME: &'static str;
}

/// Whose handlers hear a signal.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Audience {
    /// Those of this `Db`.
    Here,
    /// Those of the instance with this id.
    Instance(String),
    /// Those of this `Db` and of every instance.
    All,
}

/// Tyranid's host and process id, and a part that tells apart two `Db`s of one process.
pub(crate) fn new_instance_id() -> String {
    let host = std::env::var("HOSTNAME")
        .or_else(|_| std::env::var("COMPUTERNAME"))
        .unwrap_or_else(|_| "host".into());
    format!(
        "{}_{}_{}",
        host.replace(['-', '.', ':'], "_"),
        std::process::id(),
        &ObjectId::new().to_hex()[12..]
    )
}
