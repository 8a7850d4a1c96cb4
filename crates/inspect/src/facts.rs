//! What a person wants to know of a whole file of the ledger's, such as an address's credentials or a script's hash.

use crate::derived::derived;
use crate::detect::Kind;
use crate::document::{Shown, plutus_language};
use crate::identifier::Identifier;
use crate::looks::{address_in, unwrapped};
use cbor::Item;
use kes::hash;
use keyfile::any::AnyFile;
use ledger::address::{Address, MAINNET_ID, Stake, address_text, public_bech32, reward_address};
use ledger::credential::{Credential, script_hash};
use ledger::script_file::{inside_one_layer, is_plutus_program, plutus_script_in};
use std::collections::HashMap;

const AUXILIARY_DATA_HASH_FIELD: u64 = 7;
/// The names of a script's hashes under each language, where nothing says which it has.
const HASHES_BY_LANGUAGE: [(u8, &str); 3] = [(1, "scriptHashAsV1"), (2, "scriptHashAsV2"), (3, "scriptHashAsV3")];

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Fact {
    Text(String),
    Number(u32),
}

/// In the order in which they are printed.
pub type Facts = Vec<(&'static str, Fact)>;

fn text(name: &'static str, value: impl Into<String>) -> (&'static str, Fact) {
    (name, Fact::Text(value.into()))
}

fn in_hex(name: &'static str, bytes: impl AsRef<[u8]>) -> (&'static str, Fact) {
    text(name, hex::encode(bytes))
}

fn credential_fact(credential: Credential, [of_key, of_script]: [&'static str; 2]) -> (&'static str, Fact) {
    match credential {
        Credential::Key(hash) => in_hex(of_key, hash),
        Credential::Script(hash) => in_hex(of_script, hash),
    }
}

fn address_facts(bytes: &[u8]) -> Facts {
    const OF_STAKE: [&str; 2] = ["stakeKeyHash", "stakeScriptHash"];
    let network = |is_mainnet| text("network", if is_mainnet { "mainnet" } else { "testnet" });
    match Address::parse(bytes) {
        None => Vec::new(),
        Some(Address::Byron { root, network_magic, .. }) => {
            let mut facts = vec![text("addressType", "byron"), network(network_magic.is_none())];
            let magic = network_magic.and_then(|magic| magic.try_into().ok());
            facts.extend(magic.map(|magic| ("networkMagic", Fact::Number(magic))));
            facts.push(in_hex("root", root));
            facts
        }
        Some(Address::Reward { network_id, account }) => {
            vec![text("addressType", "reward"), network(network_id == MAINNET_ID), credential_fact(account, OF_STAKE)]
        }
        Some(Address::Payment { network_id, payment, stake }) => {
            let (address_type, of_stake) = match stake {
                Stake::None => ("enterprise", Vec::new()),
                Stake::Pointer([slot, transaction, certificate]) => {
                    let pointer = format!("slot {slot}, transaction {transaction}, certificate {certificate}");
                    ("pointer", vec![text("stakePointer", pointer)])
                }
                Stake::Credential(account) => {
                    let stake_address = address_text(&reward_address(network_id, account)).unwrap_or_default();
                    ("base", vec![credential_fact(account, OF_STAKE), text("stakeAddress", stake_address)])
                }
            };
            let of_payment = credential_fact(payment, ["paymentKeyHash", "paymentScriptHash"]);
            [vec![text("addressType", address_type), network(network_id == MAINNET_ID), of_payment], of_stake].concat()
        }
    }
}

fn identifier_facts(file: &AnyFile) -> Facts {
    match Identifier::of(file) {
        Some(Identifier::Pool(hash)) => {
            vec![text("poolId", public_bech32("pool", &hash).unwrap_or_default()), in_hex("keyHash", hash)]
        }
        Some(Identifier::Voter(voter, credential)) => vec![
            text(voter.kind.name(), voter.id_of(credential).unwrap_or_default()),
            credential_fact(credential, ["keyHash", "scriptHash"]),
        ],
        Some(Identifier::Action { transaction_id, index }) => {
            vec![in_hex("transactionId", transaction_id), ("index", Fact::Number(index.into()))]
        }
        Some(Identifier::Address | Identifier::Hash) | None => Vec::new(),
    }
}

fn plutus_facts(file: &AnyFile) -> Facts {
    if is_plutus_program(&file.payload) {
        return vec![text("scriptProblem", "its program is in no CBOR byte string, so the ledger cannot run it")];
    }
    let script = plutus_script_in(&file.payload);
    let Some(language) = plutus_language(file) else {
        return HASHES_BY_LANGUAGE.map(|(language, name)| in_hex(name, script_hash(language, script))).into();
    };
    let mut facts =
        vec![text("language", format!("plutusV{language}")), in_hex("scriptHash", script_hash(language, script))];
    // A reader that always takes one layer off an envelope is left with the bare program, and hashes that.
    let program = inside_one_layer(&file.payload).filter(|inner| is_plutus_program(inner));
    facts.extend(program.map(|program| in_hex("scriptHashIfUnwrapped", script_hash(language, program))));
    facts
}

/// The ledger refuses a transaction for any of these.
fn auxiliary_data_problem(body: Item, data: Option<Item>) -> Option<String> {
    let stated = body.field(AUXILIARY_DATA_HASH_FIELD).map(|hash| hash.contents());
    let actual = data.filter(|data| !data.is_null()).map(|data| hash(&[data.raw()]));
    match (stated, actual) {
        (Some(stated), Some(actual)) if *stated != actual => Some(format!(
            "the body's hash of the auxiliary data does not match that data, whose hash is {}",
            hex::encode(actual)
        )),
        (Some(_), None) => Some("the body has a hash of auxiliary data, but that data is missing".into()),
        (None, Some(_)) => Some("there is auxiliary data, but its hash is missing from the body".into()),
        _ => None,
    }
}

fn problem_of_transaction(transaction: Item) -> Option<String> {
    let before_alonzo = transaction.exactly().map(|[body, _witnesses, data]| (body, data));
    let (body, data) = before_alonzo.or(transaction.exactly().map(|[body, _witnesses, _flag, data]| (body, data)))?;
    auxiliary_data_problem(body, Some(data))
}

/// A block keeps the auxiliary data in one map, by each transaction's position.
fn first_problem_of_block(block: Item) -> Option<String> {
    let (bodies, data) = (block.child(1)?, block.child(3)?.of_kind(cbor::Kind::Map)?);
    let by_position: HashMap<_, _> = data.entries().map(|(position, data)| (position.uint(), data)).collect();
    (0..).zip(bodies.children()).find_map(|(position, body)| {
        let problem = auxiliary_data_problem(body, by_position.get(&Some(position)).copied())?;
        Some(format!("in transaction {position}, {problem}"))
    })
}

pub(crate) fn facts_of(file: &AnyFile, shown: &Shown) -> Facts {
    let Some(root) = shown.tree.root().filter(|root| !shown.hidden[root.index]) else { return Vec::new() };
    let subject = shown.body().unwrap_or(root);
    let of_subject = derived(subject, &shown.labels[subject.index]).filter(|_| !shown.hidden[subject.index]);
    let mut facts = Facts::from_iter(of_subject.map(|(name, value)| text(name, value)));
    if !root.is_whole() {
        return facts;
    }
    let problem = |problem: Option<String>| Facts::from_iter(problem.map(|it| text("auxiliaryDataProblem", it)));
    facts.extend(match shown.kind {
        Kind::Address => address_facts(&address_in(root)),
        Kind::PlutusScript if root.kind() == cbor::Kind::Bytes && shown.tree.damage.is_none() => plutus_facts(file),
        Kind::Hash => vec![in_hex("hash", root.contents())],
        Kind::Transaction => problem(shown.transaction().and_then(problem_of_transaction)),
        Kind::Block => problem(first_problem_of_block(unwrapped(root))),
        Kind::PoolId | Kind::DrepId | Kind::CommitteeId | Kind::ActionId => identifier_facts(file),
        _ => Vec::new(),
    });
    facts
}
