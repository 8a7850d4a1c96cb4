//! The kinds of file that cardano-cli writes for a pool.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    KesSigning,
    KesVerification,
    VrfSigning,
    VrfVerification,
    ColdSigning,
    ColdVerification,
    Certificate,
    Counter,
}

use Role::*;

impl Role {
    pub const SECRET: [Self; 3] = [KesSigning, VrfSigning, ColdSigning];

    pub fn noun(self) -> &'static str {
        match self {
            KesSigning => "a KES signing key",
            KesVerification => "a KES verification key",
            VrfSigning => "a VRF signing key",
            VrfVerification => "a VRF verification key",
            ColdSigning => "a cold signing key",
            ColdVerification => "a cold verification key",
            Certificate => "an operational certificate",
            Counter => "an issue counter",
        }
    }

    /// A key's CBOR is one byte string; the payload of the others is their CBOR itself.
    pub fn is_key(self) -> bool {
        !matches!(self, Certificate | Counter)
    }
}

#[derive(Debug, PartialEq, Eq)]
pub struct Form {
    pub role: Role,
    /// The envelope's `type`. That of a KES key goes on with its depth.
    pub type_name: &'static str,
    pub bech32_prefix: Option<&'static str>,
    pub description: &'static str,
    /// The payload's size, where the form fixes it.
    pub size: Option<usize>,
}

const fn form(
    role: Role,
    type_name: &'static str,
    prefix: &'static str,
    description: &'static str,
    size: usize,
) -> Form {
    let bech32_prefix = if prefix.is_empty() { None } else { Some(prefix) };
    let size = if size == 0 { None } else { Some(size) };
    Form { role, type_name, bech32_prefix, description, size }
}

const POOL_SIGNING: &str = "Stake Pool Operator Signing Key";
const POOL_VERIFICATION: &str = "Stake Pool Operator Verification Key";

#[rustfmt::skip]
pub static FORMS: [Form; 14] = [
    form(KesSigning, "KesSigningKey_ed25519_kes_2^", "kes_sk", "KES Signing Key", 0),
    form(KesVerification, "KesVerificationKey_ed25519_kes_2^", "kes_vk", "KES Verification Key", 32),
    form(VrfSigning, "VrfSigningKey_PraosVRF", "vrf_sk", "VRF Signing Key", 0),
    form(VrfVerification, "VrfVerificationKey_PraosVRF", "vrf_vk", "VRF Verification Key", 32),
    form(ColdSigning, "StakePoolSigningKey_ed25519", "pool_sk", POOL_SIGNING, 32),
    form(ColdVerification, "StakePoolVerificationKey_ed25519", "pool_vk", POOL_VERIFICATION, 32),
    form(ColdSigning, "StakePoolExtendedSigningKey_ed25519_bip32", "pool_xsk", POOL_SIGNING, 128),
    form(ColdVerification, "StakePoolExtendedVerificationKey_ed25519_bip32", "pool_xvk", POOL_VERIFICATION, 64),
    form(ColdSigning, "GenesisDelegateSigningKey_ed25519", "", "Genesis delegate operator key", 32),
    form(ColdVerification, "GenesisDelegateVerificationKey_ed25519", "", "Genesis delegate operator key", 32),
    form(ColdSigning, "GenesisDelegateExtendedSigningKey_ed25519_bip32", "", "", 128),
    form(ColdVerification, "GenesisDelegateExtendedVerificationKey_ed25519_bip32", "", "", 64),
    form(Certificate, "NodeOperationalCertificate", "", "", 0),
    form(Counter, "NodeOperationalCertificateIssueCounter", "", "", 0),
];

impl Form {
    pub fn find(role: Role, size: usize, is_genesis_delegate: bool) -> Option<&'static Self> {
        FORMS.iter().find(|form| {
            form.role == role
                && form.size.is_none_or(|own| own == size)
                && form.is_genesis_delegate() == is_genesis_delegate
        })
    }

    /// The form of an envelope's `type`, and the depth that it states.
    pub fn named(type_name: &str) -> Option<(&'static Self, Option<usize>)> {
        FORMS.iter().find_map(|form| match (type_name.strip_prefix(form.type_name)?.as_bytes(), form.has_depth()) {
            ([], false) => Some((form, None)),
            ([digit @ b'1'..=b'7'], true) => Some((form, Some(usize::from(digit - b'0')))),
            _ => None,
        })
    }

    pub fn with_prefix(prefix: &str) -> Option<&'static Self> {
        FORMS.iter().find(|form| form.bech32_prefix == Some(prefix))
    }

    pub fn has_depth(&self) -> bool {
        self.type_name.ends_with('^')
    }

    pub fn is_genesis_delegate(&self) -> bool {
        self.type_name.starts_with("Genesis")
    }

    pub fn full_type_name(&self, depth: usize) -> String {
        if self.has_depth() { format!("{}{depth}", self.type_name) } else { self.type_name.to_owned() }
    }
}
