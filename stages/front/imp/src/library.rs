//! The names that are declared outside every program, and the routines that compiled code calls.
//!
//! `runtime/library.inc` specifies the procedures. The run time includes the same file, so the two cannot differ.

use crate::Dialect;
use crate::types::{Precision, Width};

pub const SPECIFICATIONS: &str = include_str!("../runtime/library.inc");

/// What a predeclared name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Predeclared<'a> {
    /// Something that `library.inc` declares, by its name there.
    Specified(&'a str),
    Intrinsic(Intrinsic),
}

/// A library procedure that the compiler expands itself, because it takes any type or must be fast.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intrinsic {
    Addr,
    IntegerAt(Width),
    RealAt(Precision),
    StringAt,
    RecordAt,
    Array,
    Length,
    CharNo,
    ToString,
    Rem,
    Float,
    Int,
    IntPt,
    FracPt,
    Mod,
    IMod,
    Sqrt,
    Read,
    ReadSymbol,
    ReadItem,
    ReadString,
    SizeOf,
    TypeOf,
    Nil,
    New,
    Dispose,
    /// The record of the latest event, or by itself the event's number.
    Event,
    Extra(Extra),
}

/// The run time's private extras, which `docs/runtime.md` lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extra {
    Widen,
    Unsigned,
    Below,
    Binary(oldiron_ir::BinaryOp),
    LeadingZeros,
    BitsOf,
    RealOf,
    Sqrt,
    Floor,
    Fix,
    CodeOf,
    DopeOf,
    Store(oldiron_ir::Op),
    HexadecimalReals,
}

const BOTH: &str = "printsymbol printstring space newline spaces newlines newpage print nl nextsymbol skipsymbol \
    selectinput selectoutput sin cos tan log exp arcsin arccos arctan pi prompt nextitem";
const ONLY_1974: &str = "fromstring closestream parity radius";
const ONLY_IMP77: &str = "write printfl log2 log10 substring trim toupper tolower itos ftos int2ascii int2hex \
    openinput openoutput closeinput closeoutput resetinput resetoutput seekinput seekoutput tellinput telloutput \
    fromstart fromcurrent fromend fileend inputname outputname inputstream outputstream oldoutputstream \
    flushoutput blockeofevent alloweofevent getargcount getarg cliparam getenvasstring getenvasinteger exit \
    eventfm subevent eventinfo typename arrayentrysize arrayentrytype arraydimensions arraylowerbound \
    arrayupperbound";

pub fn predeclared(key: &str, dialect: Dialect, in_runtime: bool) -> Option<Predeclared<'_>> {
    use Intrinsic::*;
    let listed = |names: &str| names.split(' ').any(|name| name == key);
    let specified = |name| Some(Predeclared::Specified(name));
    let is_77 = dialect == Dialect::Imp77;
    Some(Predeclared::Intrinsic(match key {
        "addr" => Addr,
        "byteinteger" => IntegerAt(Width::Byte),
        "shortinteger" => IntegerAt(Width::Short),
        "integer" => IntegerAt(Width::Word),
        "real" => RealAt(Precision::Single),
        "longreal" => RealAt(Precision::Double),
        "string" => StringAt,
        "record" => RecordAt,
        "length" => Length,
        "charno" => CharNo,
        "tostring" => ToString,
        "int" => Int,
        "intpt" => IntPt,
        "fracpt" => FracPt,
        "mod" => Mod,
        "imod" => IMod,
        "rem" if is_77 => Rem,
        "float" if is_77 => Float,
        "sizeof" if is_77 => SizeOf,
        "typeof" if is_77 => TypeOf,
        "nil" if is_77 => Nil,
        "longinteger" if in_runtime => IntegerAt(Width::Long),
        _ if in_runtime => Extra(extra(key)?),
        "sqrt" => Sqrt,
        "read" => Read,
        "readsymbol" => ReadSymbol,
        "readitem" => ReadItem,
        "readstring" => ReadString,
        "new" if is_77 => New,
        "dispose" if is_77 => Dispose,
        "event" if is_77 => Event,
        "sine" if is_77 => return specified("sin"),
        "cosine" if is_77 => return specified("cos"),
        "openbinaryinput" if is_77 => return specified("openinput"),
        "openbinaryoutput" if is_77 => return specified("openoutput"),
        "array" if !is_77 => Array,
        "readch" if !is_77 => ReadSymbol,
        "printch" if !is_77 => return specified("printsymbol"),
        "print" if !is_77 => return specified("print74"),
        "write" if !is_77 => return specified("write74"),
        "printfl" if !is_77 => return specified("printfl74"),
        _ if listed(BOTH) || listed(if is_77 { ONLY_IMP77 } else { ONLY_1974 }) => return specified(key),
        _ => return None,
    }))
}

fn extra(key: &str) -> Option<Extra> {
    use oldiron_ir::{BinaryOp, Op};
    Some(match key {
        "widen" => Extra::Widen,
        "unsigned" => Extra::Unsigned,
        "below" => Extra::Below,
        "unsignedquotient" => Extra::Binary(BinaryOp::UnsignedDiv),
        "unsignedremainder" => Extra::Binary(BinaryOp::UnsignedRem),
        "highproduct" => Extra::Binary(BinaryOp::UnsignedMulHigh),
        "shiftsigned" => Extra::Binary(BinaryOp::Sar),
        "leadingzeros" => Extra::LeadingZeros,
        "bitsof" => Extra::BitsOf,
        "realof" => Extra::RealOf,
        "machinesqrt" => Extra::Sqrt,
        "machinefloor" => Extra::Floor,
        "machinefix" => Extra::Fix,
        "codeof" => Extra::CodeOf,
        "dopeof" => Extra::DopeOf,
        "movestore" => Extra::Store(Op::Move),
        "fillstore" => Extra::Store(Op::Fill),
        "comparestore" => Extra::Store(Op::CompareUnits),
        "hexadecimalreals" => Extra::HexadecimalReals,
        _ => return None,
    })
}

macro_rules! support {
    ($($routine:ident)*) => {
        /// A procedure of `library.inc` that the compiler calls on its own account. The names are the same.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Support { $($routine),* }

        pub const SUPPORT: &[(Support, &str)] = &[$((Support::$routine, stringify!($routine))),*];
    };
}

support! {
    StartProgram RaiseFault SignalEvent CatchEvents SetTrap TrapLabel StopProgram ShowCalls EventRecord EventNumber
    CheckCycle IntegerPower IntegerPower74 RealPower RealPower74 ShortPower74
    AppendString AppendCut CompareStrings FindString AssignPart NoteCapacity CapacityAt SetMapCapacity MapCapacity
    PrintString TakeSymbol TakeItem TakeQuoted TakeWord TakeInteger TakeInteger74 TakeReal
    AllocateStore ReleaseStore
}

pub const NEVER_RETURN: [Support; 3] = [Support::RaiseFault, Support::SignalEvent, Support::StopProgram];
