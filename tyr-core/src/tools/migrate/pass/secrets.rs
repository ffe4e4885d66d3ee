//! Keeping encrypted fields encrypted through a step that reads or writes their values.

use std::sync::{Arc, Mutex};

use bson::{Bson, Document};
use foldhash::HashMap;

use crate::error::{EncryptionError, Error, Result};
use crate::handle::Db;
use crate::meta::{CollectionInfo, Encryption, ID, KeyValue, Kind};
use crate::server::{Need, locked};
use crate::tools::migrate::route::Refusal;
use crate::tools::migrate::today::stored_in;
use crate::value::secrets::{
    Cipher, Keyless, Outcome, algorithm, ciphertext, each_secret, open_all, opened, sealed,
};
use crate::value::{Contents, traverse_fields};

type Sealed = HashMap<(String, KeyValue), Bson>;

/// The structs of one MongoDB collection, with the keys for what they encrypt.
pub(super) struct Keeper {
    structs: Vec<CollectionInfo>,
    cipher: Arc<dyn Cipher>,
    /// What each top-level value of the document at hand became. Its states then differ only where they did.
    known: Mutex<(Option<Bson>, Sealed)>,
}

impl Keeper {
    /// A handle without a key fails only once it meets a value.
    pub(super) async fn of(db: &Db, name: &str) -> Result<Arc<Self>> {
        let structs = Vec::from_iter(stored_in(db.schema(), name).cloned());
        let cipher = match structs.iter().find(|one| one.ty().holds_encrypted()) {
            Some(collection) => db.wire(collection).cipher(Need::Writing).await,
            None => db.cipher(Need::Reading).await,
        };
        let cipher = match cipher {
            Err(Error::Encryption(cause)) => Arc::new(Keyless(cause)),
            cipher => cipher?,
        };
        Ok(Arc::new(Self { structs, cipher, known: Mutex::default() }))
    }

    pub(super) fn is_needed(db: &Db, name: &str, touches: impl Fn(&str) -> bool) -> bool {
        let fields = stored_in(db.schema(), name).flat_map(CollectionInfo::fields);
        fields.filter(|field| field.holds_encrypted()).any(|field| field.keys().any(&touches))
    }

    fn own<'a>(&'a self, state: &Document) -> Vec<&'a CollectionInfo> {
        let is_own = |one: &&CollectionInfo| {
            one.subtype().is_none_or(|own| state.get_str(own.discriminator).ok() == own.name)
        };
        self.structs.iter().filter(is_own).collect()
    }

    pub(super) fn open(&self, state: &mut Document) -> Result<(), Refusal> {
        let structs = self.own(state);
        let mut secrets = state
            .iter_mut()
            .filter(|(key, _)| structs.iter().any(|one| one.secret_field(key).is_some()));
        secrets.try_for_each(|(key, value)| {
            open_all(&*self.cipher, value).map_err(|cause| format!("`{key}`: {cause}"))
        })
    }

    /// Lets `edit` work on plain values. What it leaves alone stays as it is stored.
    pub(super) fn around(
        &self,
        state: &mut Document,
        edit: impl FnOnce(&mut Document) -> Result<(), Refusal>,
    ) -> Result<(), Refusal> {
        let stored = state.clone();
        self.open(state)?;
        let plain = state.clone();
        edit(state)?;
        let mut changed = Vec::new();
        for (key, value) in state.iter_mut() {
            match stored.get(key).filter(|_| plain.get(key) == Some(value)) {
                Some(old) => value.clone_from(old),
                None => changed.push(key.clone()),
            }
        }
        self.seal(state, |key| changed.iter().any(|one| one == key))
    }

    /// Gives the encrypted fields under these top-level keys their declared form.
    pub(super) fn seal(
        &self,
        state: &mut Document,
        is_chosen: impl Fn(&str) -> bool,
    ) -> Result<(), Refusal> {
        let (structs, mut known) = (self.own(state), locked(&self.known));
        if known.0.is_none() || known.0.as_ref() != state.get(ID) {
            *known = (state.get(ID).cloned(), HashMap::default());
        }
        for (key, value) in state.iter_mut().filter(|(key, _)| is_chosen(key)) {
            let Some(field) = structs.iter().find_map(|one| one.secret_field(key)) else {
                continue;
            };
            let name = (key.clone(), KeyValue::of_any(value.clone()));
            match known.1.get(&name) {
                Some(same) => value.clone_from(same),
                None => {
                    each_secret(field, value, &mut |how, value| self.conform(how, value))
                        .map_err(|cause| format!("`{key}`: {cause}"))?;
                    known.1.insert(name, value.clone());
                }
            }
        }
        Ok(())
    }

    fn conform(&self, how: Encryption, value: &mut Bson) -> Outcome<()> {
        *value = match ciphertext(value) {
            Some([first, ..]) if *first == algorithm(how) => return Ok(()),
            Some(other) => sealed(&*self.cipher, &opened(&*self.cipher, other)?, how)?,
            None => sealed(&*self.cipher, value, how)?,
        };
        Ok(())
    }

    /// Encrypts what the structs declare so, and decrypts what they no longer do.
    pub(super) fn store_as_declared(&self, state: &mut Document) -> Result<(), Refusal> {
        let mut outcome: Result<(), EncryptionError> = Ok(());
        for collection in self.own(state) {
            traverse_fields(collection.ty(), state, &mut |place, value| {
                let is_opaque = matches!(place.ty.kind(), Kind::Binary)
                    || matches!(place.ty.kind(), Kind::Any) && !place.ty.is_adapted();
                if is_opaque || place.field().is_some_and(|field| field.encryption().is_some()) {
                    return Contents::Skip;
                }
                if let Some(old) = ciphertext(value).filter(|_| outcome.is_ok()) {
                    outcome = opened(&*self.cipher, old).map(|plain| *value = plain);
                }
                Contents::Visit
            });
        }
        outcome.map_err(|cause| cause.to_string())?;
        self.seal(state, |_| true)
    }
}
