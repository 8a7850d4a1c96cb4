//! The layouts of Shelley to Conway, after cardano-ledger's CDDL. Where eras differ, these take every form.

use crate::looks::{begins_with, is_block, is_byron_header, is_empty_collection, is_input, length_of};
use crate::shape::Shape::{self, *};
use crate::shape::moves::*;
use crate::shape::{Field, Form, Meaning, Moves};
use cbor::{Item, Kind};

const SLOT: &Shape = &Means(Meaning::Slot);
pub(crate) const ADDRESS: &Shape = &Means(Meaning::Address);
const POOL: &Shape = &Means(Meaning::PoolHash);
const COLD_KEY: &Shape = &Means(Meaning::ColdKey);
const KEY: &Shape = &Means(Meaning::Key);
const COIN: Field = ("coin", &Any);

// Scripts and data

pub(crate) const DATUM: &Shape = &Hashed(DATUM_HASH, &Data);
pub(crate) const NATIVE_SCRIPT: &Shape = &Hashed(SCRIPT_HASH, &SCRIPT_CLAUSE);
const PLUTUS: [&Shape; 3] =
    [&Means(Meaning::PlutusScript(1)), &Means(Meaning::PlutusScript(2)), &Means(Meaning::PlutusScript(3))];
pub(crate) const SCRIPT_FILE: &Shape = &Means(Meaning::ScriptFile);
const CLAUSES: Field = ("scripts", &List(&Either(|_| &SCRIPT_CLAUSE)));

static SCRIPT_CLAUSE: Shape = Variants(&[
    ("signature", &[("keyHash", &Any)]),
    ("all", &[CLAUSES]),
    ("any", &[CLAUSES]),
    ("atLeast", &[("required", &Any), CLAUSES]),
    ("invalidBefore", &[("slot", SLOT)]),
    ("invalidHereafter", &[("slot", SLOT)]),
]);

pub(crate) const LANGUAGES: [&str; 4] = ["native", "plutusV1", "plutusV2", "plutusV3"];
const SCRIPT: &Shape = &Variants(&[
    (LANGUAGES[0], &[("script", NATIVE_SCRIPT)]),
    (LANGUAGES[1], &[("script", PLUTUS[0])]),
    (LANGUAGES[2], &[("script", PLUTUS[1])]),
    (LANGUAGES[3], &[("script", PLUTUS[2])]),
]);

// Inputs and outputs

const INPUT: &Shape = &Record(&[("transactionId", &Any), ("index", &Any)]);
pub(crate) const VALUE: &Shape = &Forms(Form::Amount, &Record(&[COIN, ("assets", &Any)]));
const AMOUNT: Field = ("amount", VALUE);
const DATUM_OPTION: &Shape = &Variants(&[("hash", &[("hash", &Any)]), ("inline", &[("data", &Embedded(DATUM))])]);

pub(crate) const OUTPUT: &Shape = &Forms(
    Form::Output,
    &Either(|item| match item.kind() {
        Kind::Map => &Keyed(&[
            (0, ("address", ADDRESS)),
            (1, AMOUNT),
            (2, ("datum", DATUM_OPTION)),
            (3, ("scriptReference", &Embedded(SCRIPT))),
        ]),
        _ => &Record(&[("address", ADDRESS), AMOUNT, ("datumHash", &Any)]),
    }),
);

pub(crate) const UTXO: &Shape = &Either(|item| {
    const PAIR: &Shape = &Record(&[("input", INPUT), ("output", OUTPUT)]);
    match item.kind() {
        Kind::Map => &Map(INPUT, OUTPUT),
        _ if item.child(0).is_some_and(is_input) => PAIR,
        _ => &List(PAIR),
    }
});

// Certificates and governance

const CREDENTIAL: &Shape = &Variants(&[("key", &[("hash", &Any)]), ("script", &[("hash", &Any)])]);
const OWNER: Field = ("credential", CREDENTIAL);
const DELEGATE_POOL: Field = ("pool", POOL);
const DEPOSIT: Field = ("deposit", &Any);
const ANCHOR: Field = ("anchor", &Record(&[("url", &Any), ("hash", &Any)]));
const REPRESENTATIVE: Field = (
    "representative",
    &Variants(&[
        ("key", &[("hash", &Any)]),
        ("script", &[("hash", &Any)]),
        ("alwaysAbstain", &[]),
        ("alwaysNoConfidence", &[]),
    ]),
);

const RELAY: &Shape = &Variants(&[
    ("address", &[("port", &Any), ("ipv4", &Any), ("ipv6", &Any)]),
    ("hostName", &[("port", &Any), ("name", &Any)]),
    ("serviceName", &[("name", &Any)]),
]);

const POOL_PARAMETERS: &[Field] = &[
    ("operator", POOL),
    ("vrfKeyHash", &Any),
    ("pledge", &Any),
    ("cost", &Any),
    ("margin", &Any),
    ("rewardAccount", ADDRESS),
    ("owners", &Set(&Any)),
    ("relays", &List(RELAY)),
    ("metadata", ANCHOR.1),
];

/// Dijkstra may put a BLS key after the hash of a pool's VRF key.
pub(crate) const LEDGER_CERTIFICATE: &Shape = &Either(|item| {
    const FIELDS: &[Field] = POOL_PARAMETERS;
    const BLS_KEY: Field = ("blsKey", &Record(&[("verificationKey", &Any), ("possessionProof", &Any)]));
    const LENGTH_WITH_BLS_KEY: u64 = 11;
    #[rustfmt::skip]
    const WITH_BLS_KEY: &Shape = &Record(&[
        ("kind", &Any), FIELDS[0], FIELDS[1], BLS_KEY,
        FIELDS[2], FIELDS[3], FIELDS[4], FIELDS[5], FIELDS[6], FIELDS[7], FIELDS[8],
    ]);
    if length_of(item) == LENGTH_WITH_BLS_KEY { WITH_BLS_KEY } else { CERTIFICATE_KINDS }
});

const CERTIFICATE_KINDS: &Shape = &Variants(&[
    ("registration", &[OWNER]),
    ("deregistration", &[OWNER]),
    ("delegationToPool", &[OWNER, DELEGATE_POOL]),
    ("poolRegistration", POOL_PARAMETERS),
    ("poolRetirement", &[("pool", POOL), ("epoch", &Any)]),
    ("genesisDelegation", &[("genesisKeyHash", &Any), ("delegateKeyHash", &Any), ("vrfKeyHash", &Any)]),
    ("instantRewards", &[("transfer", &Any)]),
    ("registration", &[OWNER, DEPOSIT]),
    ("deregistration", &[OWNER, DEPOSIT]),
    ("delegationOfVotes", &[OWNER, REPRESENTATIVE]),
    ("delegationOfBoth", &[OWNER, DELEGATE_POOL, REPRESENTATIVE]),
    ("registrationAndDelegationToPool", &[OWNER, DELEGATE_POOL, DEPOSIT]),
    ("registrationAndDelegationOfVotes", &[OWNER, REPRESENTATIVE, DEPOSIT]),
    ("registrationAndDelegationOfBoth", &[OWNER, DELEGATE_POOL, REPRESENTATIVE, DEPOSIT]),
    ("committeeAuthorisation", &[("coldCredential", CREDENTIAL), ("hotCredential", CREDENTIAL)]),
    ("committeeResignation", &[("coldCredential", CREDENTIAL), ANCHOR]),
    ("representativeRegistration", &[OWNER, DEPOSIT, ANCHOR]),
    ("representativeDeregistration", &[OWNER, DEPOSIT]),
    ("representativeUpdate", &[OWNER, ANCHOR]),
]);

const VOTER: &Shape = &Variants(&[
    ("committeeKey", &[("hash", &Any)]),
    ("committeeScript", &[("hash", &Any)]),
    ("representativeKey", &[("hash", &Any)]),
    ("representativeScript", &[("hash", &Any)]),
    ("pool", &[("pool", POOL)]),
]);

const VERSION: Field = ("protocolVersion", &Record(&[("major", &Any), ("minor", &Any)]));
const PREVIOUS_ACTION: Field = ("previousAction", INPUT);
const GUARDRAILS: Field = ("guardrailsScriptHash", &Any);

const UNIT_COUNTS: &Shape = &Record(&[("memory", &Any), ("steps", &Any)]);

/// The protocol parameters, under the names that cardano-cli gives them.
const PARAMETERS: &Shape = &Keyed(&[
    (0, ("txFeePerByte", &Any)),
    (1, ("txFeeFixed", &Any)),
    (2, ("maxBlockBodySize", &Any)),
    (3, ("maxTxSize", &Any)),
    (4, ("maxBlockHeaderSize", &Any)),
    (5, ("stakeAddressDeposit", &Any)),
    (6, ("stakePoolDeposit", &Any)),
    (7, ("poolRetireMaxEpoch", &Any)),
    (8, ("stakePoolTargetNum", &Any)),
    (9, ("poolPledgeInfluence", &Any)),
    (10, ("monetaryExpansion", &Any)),
    (11, ("treasuryCut", &Any)),
    (12, ("decentralization", &Any)),
    (13, ("extraPraosEntropy", &Any)),
    (14, VERSION),
    (15, ("minUTxOValue", &Any)),
    (16, ("minPoolCost", &Any)),
    (17, ("utxoCostPerByte", &Any)),
    (18, ("costModels", &Any)),
    (19, ("executionUnitPrices", UNIT_COUNTS)),
    (20, ("maxTxExecutionUnits", UNIT_COUNTS)),
    (21, ("maxBlockExecutionUnits", UNIT_COUNTS)),
    (22, ("maxValueSize", &Any)),
    (23, ("collateralPercentage", &Any)),
    (24, ("maxCollateralInputs", &Any)),
    (25, ("poolVotingThresholds", &Any)),
    (26, ("dRepVotingThresholds", &Any)),
    (27, ("committeeMinSize", &Any)),
    (28, ("committeeMaxTermLength", &Any)),
    (29, ("govActionLifetime", &Any)),
    (30, ("govActionDeposit", &Any)),
    (31, ("dRepDeposit", &Any)),
    (32, ("dRepActivity", &Any)),
    (33, ("minFeeRefScriptCostPerByte", &Any)),
]);

/// cardano-cli's own file has the parameters as a list, in an order that has changed between its releases.
pub(crate) const UPDATE: &Shape = &Either(|item| match item.kind() {
    Kind::Map => PARAMETERS,
    _ => &Record(&[("proposals", &Map(&Any, PARAMETERS)), ("epoch", &Any)]),
});

const ACTION: &Shape = &Variants(&[
    ("parameterChange", &[PREVIOUS_ACTION, ("parameters", PARAMETERS), GUARDRAILS]),
    ("hardFork", &[PREVIOUS_ACTION, VERSION]),
    ("treasuryWithdrawals", &[("withdrawals", &Map(ADDRESS, &Any)), GUARDRAILS]),
    ("noConfidence", &[PREVIOUS_ACTION]),
    (
        "committeeUpdate",
        &[PREVIOUS_ACTION, ("removed", &Set(CREDENTIAL)), ("added", &Map(CREDENTIAL, &Any)), ("quorum", &Any)],
    ),
    ("newConstitution", &[PREVIOUS_ACTION, ("constitution", &Record(&[ANCHOR, GUARDRAILS]))]),
    ("information", &[]),
]);

pub(crate) const VOTES: &Shape = &Map(VOTER, &Map(INPUT, &Record(&[("vote", &Any), ANCHOR])));
pub(crate) const PROPOSAL: &Shape = &Record(&[DEPOSIT, ("returnAccount", ADDRESS), ("action", ACTION), ANCHOR]);

// Transactions

/// Whatever of a transaction goes into a block is also paid for.
const CARRIED: Moves = FEE | BLOCK_BODY_HASH;

const BODY: &Shape = &Hashed(
    TRANSACTION_ID | CARRIED,
    &Keyed(&[
        (0, ("inputs", &Set(INPUT))),
        (1, ("outputs", &List(OUTPUT))),
        (2, ("fee", &Any)),
        (3, ("invalidHereafter", SLOT)),
        (4, ("certificates", &OrderedSet(LEDGER_CERTIFICATE))),
        (5, ("withdrawals", &Map(ADDRESS, &Any))),
        (6, ("update", UPDATE)),
        (7, ("auxiliaryDataHash", &Any)),
        (8, ("invalidBefore", SLOT)),
        (9, ("mint", &Any)),
        (11, ("scriptDataHash", &Any)),
        (13, ("collateral", &Set(INPUT))),
        (14, ("requiredSigners", &Set(&Any))),
        (15, ("networkId", &Any)),
        (16, ("collateralReturn", OUTPUT)),
        (17, ("totalCollateral", &Any)),
        (18, ("referenceInputs", &Set(INPUT))),
        (19, ("votes", VOTES)),
        (20, ("proposals", &OrderedSet(PROPOSAL))),
        (21, ("treasuryValue", &Any)),
        (22, ("donation", &Any)),
    ]),
);

const UNITS: &Shape = &Hashed(PRICE, &Any);
const TARGET: [Field; 2] = [("purpose", &Any), ("index", &Any)];
const ARGUMENT: [Field; 2] = [("data", &Data), ("executionUnits", &Record(&[("memory", UNITS), ("steps", UNITS)]))];
const REDEEMERS: &Shape = &Forms(
    Form::Redeemers,
    &Either(|item| match item.kind() {
        Kind::Map => &Map(&Record(&TARGET), &Record(&ARGUMENT)),
        _ => &Set(&Record(&[TARGET[0], TARGET[1], ARGUMENT[0], ARGUMENT[1]])),
    }),
);

/// The ledger leaves an empty list of datums out of the script data hash, however it is written.
const DATUMS: &Shape =
    &Either(|item| if is_empty_collection(item) { &Set(DATUM) } else { &Hashed(SCRIPT_DATA_HASH, &Set(DATUM)) });

const KEY_WITNESS: &Shape = &Record(&[("key", KEY), ("signature", &Any)]);
const BOOTSTRAP_WITNESS: &Shape =
    &Record(&[("key", &Any), ("signature", &Any), ("chainCode", &Any), ("attributes", &Any)]);

/// One witness, as cardano-cli saves it.
pub(crate) const WITNESS: &Shape = &Either(|item| match length_of(item) {
    _ if begins_with(item, &[2], &[Kind::Unsigned]) => {
        &Variants(&[("key", &[("witness", KEY_WITNESS)]), ("bootstrap", &[("witness", BOOTSTRAP_WITNESS)])])
    }
    4 => BOOTSTRAP_WITNESS,
    _ => KEY_WITNESS,
});

pub(crate) const WITNESSES: &Shape = &Hashed(
    CARRIED,
    &Keyed(&[
        (0, ("keyWitnesses", &Set(KEY_WITNESS))),
        (1, ("nativeScripts", &Set(NATIVE_SCRIPT))),
        (2, ("bootstrapWitnesses", &Set(BOOTSTRAP_WITNESS))),
        (3, ("plutusV1Scripts", &Set(PLUTUS[0]))),
        (4, ("datums", DATUMS)),
        (5, ("redeemers", &Hashed(SCRIPT_DATA_HASH, REDEEMERS))),
        (6, ("plutusV2Scripts", &Set(PLUTUS[1]))),
        (7, ("plutusV3Scripts", &Set(PLUTUS[2]))),
    ]),
);

fn auxiliary_data(item: Item) -> &'static Shape {
    const SCRIPTS: Field = ("nativeScripts", &List(NATIVE_SCRIPT));
    match item.kind() {
        Kind::List => &Record(&[("metadata", &Any), SCRIPTS]),
        Kind::Tag => &Keyed(&[
            (0, ("metadata", &Any)),
            (1, SCRIPTS),
            (2, ("plutusV1Scripts", &List(PLUTUS[0]))),
            (3, ("plutusV2Scripts", &List(PLUTUS[1]))),
            (4, ("plutusV3Scripts", &List(PLUTUS[2]))),
        ]),
        _ => &Any,
    }
}

pub(crate) const AUXILIARY_DATA: &Shape =
    &Hashed(AUXILIARY_DATA_HASH | CARRIED, &Forms(Form::AuxiliaryData, &Either(auxiliary_data)));

const TRANSACTION: &Shape = &Either(|item| {
    const START: [Field; 2] = [("body", BODY), ("witnesses", WITNESSES)];
    const END: Field = ("auxiliaryData", AUXILIARY_DATA);
    match length_of(item) {
        3 => &Record(&[START[0], START[1], END]),
        _ => &Record(&[START[0], START[1], ("isValid", &Hashed(BLOCK_BODY_HASH, &Any)), END]),
    }
});

/// Bare, or as the protocols that submit transactions wrap it.
pub(crate) static TRANSACTION_OR_WRAPPER: Shape = Either(|item| {
    const INNER: &Shape = &Either(|_| &TRANSACTION_OR_WRAPPER);
    match item.kind() {
        Kind::Tag => &Embedded(INNER),
        _ if begins_with(item, &[2], &[Kind::Unsigned]) => &Record(&[("era", &Any), ("content", INNER)]),
        _ => TRANSACTION,
    }
});

/// Bare, or in the list that early releases of cardano-cli saved. The rest of that list differs by era.
pub(crate) const SAVED_BODY: &Shape =
    &Either(|item| if item.kind() == Kind::List { &Record(&[("body", BODY)]) } else { BODY });

// Byron's files

pub(crate) const BYRON_TRANSACTION: &Shape = &Record(&[
    (
        "body",
        &Hashed(
            TRANSACTION_ID | CARRIED,
            &Record(&[
                ("inputs", &List(&Record(&[("kind", &Any), ("input", &Embedded(INPUT))]))),
                ("outputs", &List(&Record(&[("address", ADDRESS), COIN]))),
                ("attributes", &Any),
            ]),
        ),
    ),
    ("witnesses", &Hashed(CARRIED, &Any)),
]);

pub(crate) const BYRON_UPDATE_PROPOSAL: &Shape = &Record(&[
    VERSION,
    ("parameters", &Any),
    ("softwareVersion", &Any),
    ("installers", &Any),
    ("attributes", &Any),
    ("issuer", &Any),
    ("signature", &Any),
]);

pub(crate) const BYRON_VOTE: &Shape =
    &Record(&[("voter", &Any), ("proposalId", &Any), ("isInFavour", &Any), ("signature", &Any)]);

// A pool's files

const TERMS: [Field; 4] =
    [("kesVerificationKey", &Any), ("issueNumber", &Any), ("startKesPeriod", &Any), ("coldSignature", &Any)];
const POOLS_KEY: Field = ("coldVerificationKey", COLD_KEY);

pub(crate) const CERTIFICATE: &Shape = &Record(&[("certificate", &Record(&TERMS)), POOLS_KEY]);
pub(crate) const COUNTER: &Shape = &Record(&[("nextIssueNumber", &Any), POOLS_KEY]);

// Headers and blocks

const PLACE: [Field; 5] =
    [("blockNumber", &Any), ("slot", SLOT), ("previousHash", &Any), POOLS_KEY, ("vrfVerificationKey", &Any)];
const VRF_RESULT: &Shape = &Record(&[("output", &Any), ("proof", &Any)]);
const BODY_FIELDS: [Field; 3] = [("leaderVrf", VRF_RESULT), ("bodySize", &Any), ("bodyHash", &Any)];
const TPRAOS_FIELDS: u64 = 15;

#[rustfmt::skip]
const HEADER_BODY: &Shape = &Either(|item| match length_of(item) {
    TPRAOS_FIELDS => &Record(&[
        PLACE[0], PLACE[1], PLACE[2], PLACE[3], PLACE[4], ("nonceVrf", VRF_RESULT),
        BODY_FIELDS[0], BODY_FIELDS[1], BODY_FIELDS[2], TERMS[0], TERMS[1], TERMS[2], TERMS[3],
        ("majorVersion", &Any), ("minorVersion", &Any),
    ]),
    _ => &Record(&[
        PLACE[0], PLACE[1], PLACE[2], PLACE[3], PLACE[4],
        BODY_FIELDS[0], BODY_FIELDS[1], BODY_FIELDS[2], ("certificate", &Record(&TERMS)), VERSION,
    ]),
});

const HEADER: &Shape = &Hashed(
    BLOCK_HASH,
    &Either(|item| match is_byron_header(item) {
        true => &Record(&[
            ("magic", &Any),
            ("previousHash", &Any),
            ("bodyProof", &Any),
            ("consensus", &Any),
            ("extra", &Any),
        ]),
        false => &Record(&[("body", HEADER_BODY), ("kesSignature", KES_SIGNATURE)]),
    }),
);

const BLOCK: &Shape = &Either(|item| {
    const OPAQUE_PART: &Shape = &Hashed(BLOCK_BODY_HASH, &Any);
    // Byron's and Dijkstra's bodies are not described.
    match length_of(item) {
        ..4 => &Record(&[("header", HEADER), ("body", OPAQUE_PART), ("extra", OPAQUE_PART)]),
        _ => &Record(&[
            ("header", HEADER),
            ("bodies", &Hashed(BLOCK_BODY_HASH, &List(BODY))),
            ("witnesses", &Hashed(BLOCK_BODY_HASH, &List(WITNESSES))),
            ("auxiliaryData", &Hashed(BLOCK_BODY_HASH, &Map(&Any, AUXILIARY_DATA))),
            ("invalidTransactions", OPAQUE_PART),
        ]),
    }
});

/// Bare, with the tag of stored blocks, or as chain-sync and block-fetch wrap them.
pub(crate) static HEADER_OR_BLOCK: Shape = Either(|item| {
    const INNER: &Shape = &Either(|_| &HEADER_OR_BLOCK);
    let is_pair = item.kind() == Kind::List && length_of(item) == 2;
    match (item.child(0).map(Item::kind), item.child(1).map(Item::kind)) {
        _ if item.kind() == Kind::Tag => &Embedded(INNER),
        (Some(Kind::Unsigned), _) if is_pair => &Record(&[("era", &Any), ("content", INNER)]),
        (_, Some(Kind::Tag)) if is_pair => &Record(&[("kindAndSize", &Any), ("content", INNER)]),
        _ if is_block(item) => BLOCK,
        _ => HEADER,
    }
});

// Era histories

const BOUND: &Shape = &Record(&[("picoseconds", &Any), ("slot", SLOT), ("epoch", &Any), ("perasRound", &Any)]);
const ERA_PARAMETERS: &Shape = &Record(&[
    ("epochLength", &Any),
    ("slotLengthMs", &Any),
    ("safeZone", &Any),
    ("genesisWindow", &Any),
    ("perasRoundLength", &Any),
]);

pub(crate) const ERA_HISTORY: &Shape =
    &List(&Record(&[("start", BOUND), ("end", BOUND), ("parameters", ERA_PARAMETERS)]));

pub(crate) const KES_SIGNATURE: &Shape = &Means(Meaning::KesSignature);
