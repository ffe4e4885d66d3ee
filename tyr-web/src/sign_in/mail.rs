//! The one-time tokens that are sent to a user's address: to reset a password, and to verify the address.

use serde_json::json;
use tyr_core::{Filter, Record, Update};

use super::accounts::spent_token;
use super::desk::Desk;
use super::store::Errand;
use super::{Accounts, SignInDef};
use crate::serve::having_keys;
use crate::{Problem, Result};

impl Accounts {
    async fn send(&self, errand: Errand, user: Record) -> Result<()> {
        let deliver = match errand {
            Errand::Reset => self.def.deliver.as_ref(),
            Errand::Verification => self.def.verification.as_ref().map(|(_, deliver)| deliver),
        };
        let Some(deliver) = deliver else { return Ok(()) };
        let token = self.token_for(errand, &user).await?;
        deliver(user, token).await.map_err(Problem::internal)
    }
}

impl SignInDef {
    /// Refuses a client's edit that would make an address count as verified.
    pub(crate) fn guard_verified(&self, before: &Record, after: &Record) -> Result<()> {
        let own = self
            .verification
            .as_ref()
            .filter(|(field, _)| field.collection() == after.collection());
        let Some((field, _)) = own else { return Ok(()) };
        let [old, new] = [before, after].map(|user| field.get(user.fields()));
        match new.as_ref().is_some_and(|new| new.as_str().is_some()) && new != old {
            true => Err(Problem::refused_at(&field.name(), "only verification can set it".into())),
            false => Ok(()),
        }
    }
}

impl Desk {
    /// Finds the users and sends their tokens after the answer. A problem is logged when it is made.
    fn send_later(
        &self,
        errand: Errand,
        users: impl Future<Output = Result<Vec<Record>>> + Send + 'static,
    ) {
        let site = self.visit.site.clone();
        tokio::spawn(async move {
            let (Some(accounts), Ok(users)) = (&site.accounts, users.await) else { return };
            for user in users {
                _ = accounts.send(errand, user).await;
            }
        });
    }

    /// The answer, and the time that it takes, are the same whether or not the address is known.
    pub(super) async fn forgot_password(&self, address: &str) -> Result<()> {
        // Counted apart from logins, or asking for resets would lock the user out.
        let _counted = self.attempt(&format!("reset\0{address}")).await?;
        let (site, address) = (self.visit.site.clone(), address.to_owned());
        let users = self.entrance().await?;
        self.send_later(Errand::Reset, async move {
            let Some(accounts) = &site.accounts else { return Ok(Vec::new()) };
            accounts.find_each(&users, &address).await
        });
        Ok(())
    }

    pub(super) fn send_verification(&self, user: Record) {
        self.send_later(Errand::Verification, std::future::ready(Ok(vec![user])));
    }

    pub(super) async fn ask_verification(&self) -> Result<()> {
        let user = self.own_user().await?;
        let _counted =
            self.attempt(&format!("verify\0{}", self.accounts()?.address_of(&user))).await?;
        self.send_verification(user);
        Ok(())
    }

    /// The user must be signed in. Else one who follows a link would vouch for an account that a stranger has made.
    pub(super) async fn verify_address(&self, token: &str) -> Result<Record> {
        let (accounts, own) = (self.accounts()?, self.own_user().await?);
        let (field, _) = accounts.def.verification.as_ref().ok_or_else(Problem::not_found)?;
        let user = accounts.redeem(Errand::Verification, token).await?;
        let (users, address) = (user.collection(), accounts.address_of(&user));
        let update = Update::parse(users, &json!({ "$set": { field.name(): address } }))?;
        let unchanged =
            having_keys(users, user.id())? & Filter::is_in(&accounts.def.address, [address]);
        if user.id() != own.id()
            || accounts.db.update_records(users, unchanged, update).await?.matched == 0
        {
            return Err(spent_token());
        }
        self.reread(user).await
    }
}
