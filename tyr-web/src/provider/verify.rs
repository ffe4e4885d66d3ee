//! Whether a token is good, and if not, why.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Header, Validation};
use serde_json::Value as Json;
use tyr_core::Db;
use tyr_core::secure::Caller;

use super::Provider;
use crate::Result;

/// It is for the log, so it quotes nothing of the token.
#[derive(Debug, thiserror::Error)]
pub(super) enum Refusal {
    #[error("it is not a JSON Web Token")]
    Malformed,
    #[error("its header has `crit`, and no extension is known")]
    Critical,
    #[error("no provider has its issuer")]
    Issuer,
    #[error("it is for another audience")]
    Audience,
    #[error("its algorithm is not allowed")]
    Algorithm,
    #[error("the provider has no such key")]
    UnknownKey,
    #[error("its signature is wrong")]
    Signature,
    #[error("it has expired, or has no `exp`")]
    Expired,
    #[error("it is not valid yet")]
    Early,
    #[error("it lacks the claims that the application reads")]
    Claims,
    #[error("the application has no caller for it")]
    NoCaller,
}

impl From<jsonwebtoken::errors::Error> for Refusal {
    fn from(error: jsonwebtoken::errors::Error) -> Self {
        match error.kind() {
            ErrorKind::ExpiredSignature | ErrorKind::MissingRequiredClaim(_) => Self::Expired,
            ErrorKind::ImmatureSignature => Self::Early,
            _ => Self::Signature,
        }
    }
}

/// A token as it describes itself, with its signature not yet checked.
struct Unverified<'a> {
    text: &'a str,
    header: Header,
    claims: Json,
}

impl<'a> Unverified<'a> {
    fn read(text: &'a str) -> Result<Self, Refusal> {
        let part = |at: usize| -> Option<Json> {
            let bytes = BASE64_URL_SAFE_NO_PAD.decode(text.split('.').nth(at)?).ok()?;
            serde_json::from_slice(&bytes).ok()
        };
        let (header, claims) = part(0).zip(part(1)).ok_or(Refusal::Malformed)?;
        if header.get("crit").is_some() {
            return Err(Refusal::Critical);
        }
        let header = serde_json::from_value(header).map_err(|_| Refusal::Algorithm)?;
        Ok(Self { text, header, claims })
    }

    /// Whether a claim is, or lists, one of `wanted`.
    fn names(&self, claim: &str, wanted: &[String]) -> bool {
        let given = &self.claims[claim];
        let given = given.as_array().map_or(std::slice::from_ref(given), Vec::as_slice);
        wanted.iter().any(|one| given.iter().any(|other| other == one))
    }
}

impl Provider {
    fn is_audience_of(&self, token: &Unverified) -> bool {
        let by_client = self.accepts_client_id && token.claims.get("aud").is_none();
        token.names(if by_client { "client_id" } else { "aud" }, &self.audiences)
    }

    async fn caller(&self, token: &Unverified<'_>, db: &Db) -> Result<Result<Caller, Refusal>> {
        if !self.algorithms.iter().any(|one| one.of_verifier() == token.header.alg) {
            return Ok(Err(Refusal::Algorithm));
        }
        let mut validation = Validation::new(token.header.alg);
        (validation.validate_aud, validation.validate_nbf) = (false, true);
        validation.leeway = self.leeway.as_secs();
        let mut refusal = Refusal::UnknownKey;
        for key in self.keys.for_header(&token.header).await? {
            match jsonwebtoken::decode::<Json>(token.text, &key, &validation) {
                Ok(verified) => {
                    return Ok(match (self.caller_of)(verified.claims, db.unguarded()) {
                        Some(caller) => caller.await?.ok_or(Refusal::NoCaller),
                        None => Err(Refusal::Claims),
                    });
                }
                Err(error) if matches!(refusal, Refusal::UnknownKey | Refusal::Signature) => {
                    refusal = error.into();
                }
                Err(_) => {}
            }
        }
        Ok(Err(refusal))
    }
}

/// The first provider that has the token's issuer and audience decides.
pub(super) async fn judge(
    providers: &[Provider],
    token: &str,
    db: &Db,
) -> Result<Result<Caller, Refusal>> {
    let chosen = Unverified::read(token).and_then(|token| {
        let mut issuing = providers.iter().filter(|one| token.names("iss", &one.issuers));
        issuing.clone().next().ok_or(Refusal::Issuer)?;
        let provider = issuing.find(|one| one.is_audience_of(&token)).ok_or(Refusal::Audience)?;
        Ok((provider, token))
    });
    match chosen {
        Ok((provider, token)) => provider.caller(&token, db).await,
        Err(refusal) => Ok(Err(refusal)),
    }
}
