//! AEAD_AES_256_CBC_HMAC_SHA_512, as MongoDB's client-side field level encryption uses it.
//!
//! A key has three parts of 32 bytes: for the tag, for AES, and for the IV of a deterministic value.
//! A message is the IV, the padded blocks, and the first half of an HMAC.

use aes::Aes256;
use cbc::cipher::block_padding::Pkcs7;
use cbc::cipher::{BlockModeDecrypt, BlockModeEncrypt, InnerIvInit, KeyInit};
use hmac::{Hmac, Mac};
use sha2::Sha512;

pub(super) const KEY_BYTES: usize = 96;
pub(super) const BLOCK: usize = 16;
const TAG: usize = 32;

pub(super) struct Aead {
    tagging: Hmac<Sha512>,
    blocks: Aes256,
    deriving: Hmac<Sha512>,
}

fn bits(associated: &[u8]) -> [u8; 8] {
    (associated.len() as u64 * 8).to_be_bytes()
}

impl Aead {
    pub(super) fn new(key: &[u8]) -> Option<Self> {
        let ([tagging, blocks, deriving], []) = key.as_chunks::<32>() else { return None };
        Some(Self {
            tagging: Hmac::new_from_slice(tagging).ok()?,
            blocks: Aes256::new(blocks.into()),
            deriving: Hmac::new_from_slice(deriving).ok()?,
        })
    }

    pub(super) fn derived_iv(&self, associated: &[u8], plain: &[u8]) -> [u8; BLOCK] {
        let mac = self.deriving.clone().chain_update(associated).chain_update(bits(associated));
        let mac = mac.chain_update(plain).finalize().into_bytes();
        std::array::from_fn(|at| mac[at])
    }

    fn mac(&self, associated: &[u8], body: &[u8]) -> Hmac<Sha512> {
        self.tagging
            .clone()
            .chain_update(associated)
            .chain_update(body)
            .chain_update(bits(associated))
    }

    /// `associated`, followed by the message.
    pub(super) fn encrypt(&self, associated: &[u8], iv: [u8; BLOCK], plain: &[u8]) -> Vec<u8> {
        let padding = BLOCK - plain.len() % BLOCK;
        let mut out = [associated, &iv, plain, &[padding as u8; BLOCK][..padding]].concat();
        let mut chain = cbc::Encryptor::inner_iv_init(&self.blocks, &iv.into());
        for block in out[associated.len() + BLOCK..].as_chunks_mut::<BLOCK>().0 {
            chain.encrypt_block(block.into());
        }
        let tag = self.mac(associated, &out[associated.len()..]).finalize().into_bytes();
        out.extend(&tag[..TAG]);
        out
    }

    /// Gives `then` the plain bytes, unless the message is not one that this key made.
    pub(super) fn decrypt<T>(
        &self,
        associated: &[u8],
        message: &[u8],
        then: impl FnOnce(&[u8]) -> T,
    ) -> Option<T> {
        let (body, tag) = message.split_last_chunk::<TAG>()?;
        self.mac(associated, body).verify_truncated_left(tag).ok()?;
        let (iv, blocks) = body.split_first_chunk::<BLOCK>()?;
        let (mut small, mut large) = ([0; 8 * BLOCK], Vec::new());
        let room = small.get_mut(..blocks.len()).unwrap_or_else(|| {
            large.resize(blocks.len(), 0);
            &mut large
        });
        let chain = cbc::Decryptor::inner_iv_init(&self.blocks, iv.into());
        chain.decrypt_padded_b2b::<Pkcs7>(blocks, room).ok().map(then)
    }
}
