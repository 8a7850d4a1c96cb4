//! Web3 Secret Storage, version 3. Its MAC leaves out the IV, so a changed IV gives a wrong key without an error.
//! We add the key's `type` and `publicKey` to the file, and check the result against them.

use crate::envelope::{MAX_FILE_BYTES, Parsed};
use crate::form::{Form, Role};
use crate::key::SecretKey;
use crate::password::{Kdf, Password};
use ctr::cipher::{KeyIvInit, StreamCipher};
use error::{Result, ensure, error};
use secret::{SecretBytes, fill_random, scrubbed};
use serde_json::{Value, json};
use sha3::{Digest, Keccak256};
use subtle::ConstantTimeEq;

fn apply_cipher(derived: &[u8], iv: &[u8], bytes: &[u8]) -> Result<SecretBytes> {
    let mut bytes = SecretBytes::copy_of(bytes)?;
    scrubbed(|| {
        ctr::Ctr128BE::<aes::Aes128>::new_from_slices(&derived[..16], iv)
            .map(|mut cipher| cipher.apply_keystream(&mut bytes))
    })
    .map_err(|_| error!(InvalidKeyFile, "the Web3 file's IV is not 16 bytes"))?;
    Ok(bytes)
}

fn mac(derived: &[u8], ciphertext: &[u8]) -> [u8; 32] {
    scrubbed(|| Keccak256::new().chain_update(&derived[16..32]).chain_update(ciphertext).finalize().into())
}

pub fn export(key: &SecretKey, password: &Password, [n, r, p]: [u64; 3]) -> Result<String> {
    let mut random = [0; 64];
    fill_random(&mut random)?;
    (random[54], random[56]) = (random[54] & 0x0f | 0x40, random[56] & 0x3f | 0x80); // a version 4 UUID
    let salt = &random[..32];
    let iv = &random[32..48];
    let id = hex::encode(&random[48..]);
    let derived = Kdf::Scrypt { n, r, p }.derive(password.as_written(), salt, 32)?;
    let ciphertext = apply_cipher(&derived, iv, key.secret_bytes())?;
    let scheme = key.traits().scheme;
    let mut file = json!({
        "version": 3,
        "id": format!("{}-{}-{}-{}-{}", &id[..8], &id[8..12], &id[12..16], &id[16..20], &id[20..]),
        "type": key.form().full_type_name(scheme.depth()),
        "publicKey": hex::encode(key.public_key()),
        "crypto": {
            "cipher": "aes-128-ctr",
            "cipherparams": { "iv": hex::encode(iv) },
            "ciphertext": hex::encode(&*ciphertext),
            "kdf": "scrypt",
            "kdfparams": { "n": n, "r": r, "p": p, "dklen": 32, "salt": hex::encode(salt) },
            "mac": hex::encode(mac(&derived, &ciphertext)),
        },
    });
    if scheme.is_compact() {
        file["compact"] = true.into();
    }
    Ok(format!("{file:#}\n"))
}

fn bytes_of(value: &Value, name: &str) -> Result<Vec<u8>> {
    let bytes = value[name].as_str().and_then(|text| hex::decode(text.trim().trim_start_matches("0x")).ok());
    bytes.ok_or_else(|| error!(InvalidKeyFile, "the Web3 file's {name} is missing or not hex"))
}

pub fn decrypt(file: &Value, password: &Password) -> Result<SecretBytes> {
    let crypto = file.get("crypto").or(file.get("Crypto")).filter(|_| file["version"] == 3);
    let crypto = crypto.ok_or_else(|| error!(InvalidKeyFile, "this is not a Web3 Secret Storage file of version 3"))?;
    ensure!(crypto["cipher"] == "aes-128-ctr", InvalidKeyFile, "the Web3 file's cipher is not aes-128-ctr");
    let params = &crypto["kdfparams"];
    let number = |name: &str| {
        params[name]
            .as_u64()
            .ok_or_else(|| error!(InvalidKeyFile, "the Web3 file's {name} is missing or not a whole number"))
    };
    let kdf = match crypto["kdf"].as_str() {
        Some("scrypt") => Kdf::Scrypt { n: number("n")?, r: number("r")?, p: number("p")? },
        Some("pbkdf2") if params["prf"] == "hmac-sha256" => Kdf::Pbkdf2 { rounds: number("c")? },
        _ => return Err(error!(InvalidKeyFile, "the Web3 file's kdf is neither scrypt nor pbkdf2 with hmac-sha256")),
    };
    let iv = bytes_of(&crypto["cipherparams"], "iv")?;
    let ciphertext = bytes_of(crypto, "ciphertext")?;
    let stated = bytes_of(crypto, "mac")?;
    // Only the first 32 bytes are used, and they do not depend on `dklen`.
    let derived = kdf.derive(password.as_written(), &bytes_of(params, "salt")?, 32)?;
    ensure!(
        mac(&derived, &ciphertext).ct_eq(&stated).into(),
        WrongPassword,
        "the password of the Web3 file is wrong, or the file is damaged"
    );
    apply_cipher(&derived, &iv, &ciphertext)
}

/// A file from another tool states neither type nor public key, so the caller must.
pub fn import(text: &str, password: &Password, role: Option<Role>, public_key: Option<&[u8]>) -> Result<SecretKey> {
    ensure!(text.len() <= MAX_FILE_BYTES, LimitExceeded, "a Web3 file has at most {MAX_FILE_BYTES} bytes");
    let file: Value = serde_json::from_str(text)
        .map_err(|cause| error!(InvalidKeyFile, "the Web3 file is not JSON, from line {}", cause.line()))?;
    let payload = decrypt(&file, password)?;
    let stated =
        file["type"].as_str().and_then(Form::named).filter(|(form, _)| role.is_none_or(|role| role == form.role));
    let (form, depth) = match (stated, role) {
        (Some(stated), _) => stated,
        (None, Some(role)) => {
            let size = payload.len();
            (
                Form::find(role, size, false).ok_or_else(|| {
                    error!(InvalidKeyFile, "the Web3 file holds {size} bytes, which are not {}", role.noun())
                })?,
                None,
            )
        }
        (None, None) => {
            return Err(error!(InvalidArgument, "the Web3 file does not say what key it holds; give its type"));
        }
    };
    let expected = public_key.map(<[u8]>::to_vec).or(bytes_of(&file, "publicKey").ok()).ok_or_else(|| {
        error!(
            InvalidArgument,
            "the Web3 file has no publicKey, and without one a damaged file gives a wrong key unnoticed; \
             give the public key"
        )
    })?;
    let key =
        SecretKey::from_parsed(&Parsed { form, depth, payload, node_objection: None }, None, file["compact"] == true)?;
    ensure!(
        key.public_key()[..] == expected,
        InvalidKeyFile,
        "the Web3 file's key does not have the expected public key; it is damaged, or another key"
    );
    Ok(key)
}
