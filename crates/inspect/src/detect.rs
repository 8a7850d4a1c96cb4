//! The kinds of public file, and which of them some CBOR is.

use crate::looks::{self, AUXILIARY_DATA_TAG, KES_SIGNATURE_BYTES};
use crate::shape::Shape;
use crate::shapes;
use cbor::Item;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Transaction,
    TransactionBody,
    Output,
    Datum,
    NativeScript,
    LedgerCertificate,
    Block,
    Header,
    Certificate,
    Counter,
    EraHistory,
    KesSignature,
    Address,
    PlutusScript,
    Witness,
    WitnessSet,
    Votes,
    Proposal,
    ParameterUpdate,
    Value,
    Utxo,
    AuxiliaryData,
    ByronTransaction,
    ByronUpdateProposal,
    ByronVote,
    PossessionProof,
    PoolId,
    DrepId,
    CommitteeId,
    ActionId,
    Hash,
    Cbor,
}

/// In the order of the enum, with each kind's name and layout.
static KINDS: [(Kind, &str, &Shape); 32] = [
    (Kind::Transaction, "transaction", &shapes::TRANSACTION_OR_WRAPPER),
    (Kind::TransactionBody, "transactionBody", shapes::SAVED_BODY),
    (Kind::Output, "output", shapes::OUTPUT),
    (Kind::Datum, "datum", shapes::DATUM),
    (Kind::NativeScript, "nativeScript", shapes::NATIVE_SCRIPT),
    (Kind::LedgerCertificate, "ledgerCertificate", shapes::LEDGER_CERTIFICATE),
    (Kind::Block, "block", &shapes::HEADER_OR_BLOCK),
    (Kind::Header, "header", &shapes::HEADER_OR_BLOCK),
    (Kind::Certificate, "certificate", shapes::CERTIFICATE),
    (Kind::Counter, "counter", shapes::COUNTER),
    (Kind::EraHistory, "eraHistory", shapes::ERA_HISTORY),
    (Kind::KesSignature, "kesSignature", shapes::KES_SIGNATURE),
    (Kind::Address, "address", shapes::ADDRESS),
    (Kind::PlutusScript, "plutusScript", shapes::SCRIPT_FILE),
    (Kind::Witness, "witness", shapes::WITNESS),
    (Kind::WitnessSet, "witnessSet", shapes::WITNESSES),
    (Kind::Votes, "votes", shapes::VOTES),
    (Kind::Proposal, "proposal", shapes::PROPOSAL),
    (Kind::ParameterUpdate, "parameterUpdate", shapes::UPDATE),
    (Kind::Value, "value", shapes::VALUE),
    (Kind::Utxo, "utxo", shapes::UTXO),
    (Kind::AuxiliaryData, "auxiliaryData", shapes::AUXILIARY_DATA),
    (Kind::ByronTransaction, "byronTransaction", shapes::BYRON_TRANSACTION),
    (Kind::ByronUpdateProposal, "byronUpdateProposal", shapes::BYRON_UPDATE_PROPOSAL),
    (Kind::ByronVote, "byronVote", shapes::BYRON_VOTE),
    (Kind::PossessionProof, "possessionProof", &Shape::Any),
    (Kind::PoolId, "poolId", &Shape::Any),
    (Kind::DrepId, "drepId", &Shape::Any),
    (Kind::CommitteeId, "committeeId", &Shape::Any),
    (Kind::ActionId, "actionId", &Shape::Any),
    (Kind::Hash, "hash", &Shape::Any),
    (Kind::Cbor, "cbor", &Shape::Any),
];

/// The kinds that are known by their look, in the order in which they are tried. Any other needs to be named.
const DETECTED: [Kind; 22] = [
    Kind::Block,
    Kind::Header,
    Kind::Certificate,
    Kind::Counter,
    Kind::EraHistory,
    Kind::Transaction,
    Kind::WitnessSet,
    Kind::TransactionBody,
    Kind::Output,
    Kind::KesSignature,
    Kind::Address,
    Kind::PlutusScript,
    Kind::Witness,
    Kind::Votes,
    Kind::Proposal,
    Kind::ParameterUpdate,
    Kind::Value,
    Kind::Utxo,
    Kind::AuxiliaryData,
    Kind::ByronTransaction,
    Kind::ByronUpdateProposal,
    Kind::ByronVote,
];

/// How an envelope's `type` begins, and what it then holds. The first that matches counts.
const ENVELOPE_KINDS: [(&str, Kind); 10] = [
    ("Certificate", Kind::LedgerCertificate),
    ("SimpleScript", Kind::NativeScript),
    ("PlutusScript", Kind::PlutusScript),
    ("TxWitness", Kind::Witness),
    ("TxBody", Kind::TransactionBody),
    ("TxUnsigned", Kind::TransactionBody),
    ("Governance proposal", Kind::Proposal),
    ("Governance vot", Kind::Votes),
    ("GovernancePoll", Kind::AuxiliaryData),
    ("BlsPossessionProof", Kind::PossessionProof),
];

impl Kind {
    pub fn named(name: &str) -> Option<Self> {
        KINDS.iter().find(|(_, own, _)| *own == name).map(|(kind, ..)| *kind)
    }

    pub fn name(self) -> &'static str {
        KINDS[self as usize].1
    }

    pub(crate) fn shape(self) -> &'static Shape {
        KINDS[self as usize].2
    }

    /// Whether everything in such an item has a known and public meaning. A datum, for one, may hold anything.
    pub(crate) fn is_surely_public(self) -> bool {
        use Kind::*;
        let is_of_ledger =
            matches!(self, Transaction | TransactionBody | Output | WitnessSet | Utxo | LedgerCertificate);
        is_of_ledger || matches!(self, Block | Header | Certificate | Counter | EraHistory | KesSignature)
    }

    /// For what only its envelope's `type` tells. `detected` is what it looks like.
    pub(crate) fn of_envelope(type_name: &str, detected: Self) -> Option<Self> {
        let (_, stated) = ENVELOPE_KINDS.iter().find(|(start, _)| type_name.starts_with(start))?;
        // A body's envelope may hold the whole of an unsigned transaction, and in Byron always does.
        let is_whole_transaction = matches!(detected, Self::Transaction | Self::ByronTransaction);
        (*stated != Self::TransactionBody || !is_whole_transaction).then_some(*stated)
    }

    pub(crate) fn of(root: Item) -> Self {
        // Any list or number is Plutus data, so only a constructor is taken for a datum.
        let otherwise = if looks::constructor_of(root).is_some() { Self::Datum } else { Self::Cbor };
        DETECTED.into_iter().find(|kind| kind.fits(root)).unwrap_or(otherwise)
    }

    /// Whether the item is laid out as this kind is, which the bytes of a key hardly ever are.
    pub(crate) fn fits(self, root: Item) -> bool {
        match self {
            Self::Block => looks::is_block(looks::unwrapped(root)),
            Self::Header => looks::is_header(looks::unwrapped(root)),
            Self::Transaction => looks::is_transaction(looks::unwrapped(root)),
            Self::Certificate => looks::is_certificate(root),
            Self::Counter => looks::is_counter(root),
            Self::EraHistory => looks::is_era_history(root),
            Self::KesSignature => root.bytes().is_some_and(|bytes| bytes.len() == KES_SIGNATURE_BYTES),
            Self::ParameterUpdate => looks::is_parameter_update(root),
            _ if !root.is_whole() => false,
            Self::TransactionBody => looks::is_body(root) || looks::is_body_with_attachments(root),
            Self::Output => looks::is_output(root),
            Self::Datum => looks::is_plutus_data(root),
            Self::NativeScript => ledger::is_native_script(root),
            Self::LedgerCertificate => looks::is_ledger_certificate(root),
            Self::Address => looks::is_address(root),
            Self::PlutusScript => looks::is_plutus_script(root),
            Self::Witness => looks::is_witness(root),
            Self::WitnessSet => looks::is_witness_set(root),
            Self::Votes => looks::is_votes(root),
            Self::Proposal => looks::is_proposal(root),
            Self::Value => looks::is_value(root),
            Self::Utxo => looks::is_utxo(root),
            Self::AuxiliaryData => root.tagged(AUXILIARY_DATA_TAG).is_some_and(|it| it.kind() == cbor::Kind::Map),
            Self::ByronTransaction => looks::is_byron_transaction(root),
            Self::ByronUpdateProposal => looks::is_byron_update_proposal(root),
            Self::ByronVote => looks::is_byron_vote(root),
            Self::PossessionProof
            | Self::PoolId
            | Self::DrepId
            | Self::CommitteeId
            | Self::ActionId
            | Self::Hash
            | Self::Cbor => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_is_in_the_order_of_the_enum() {
        for (kind, name, _) in &KINDS {
            assert_eq!(kind.name(), *name);
        }
    }
}
