//! IMP's types, and how they lie in store.

use cranelift_entity::{PrimaryMap, entity_impl};
use oldiron_ir::{ByteOrder, RealFormat};

pub use crate::ast::ProcKind;
use crate::{Alignment, Dialect, Options, Reals};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Type {
    Int(Width),
    Real(Precision),
    /// With no capacity, a string that a name or a map leads to.
    String(Option<u8>),
    /// With no format, a record that fits any.
    Record(Option<FormatId>),
    Name(Box<Type>),
    /// An untyped `%name`.
    General,
    Array(Box<Type>, Vec<Bounds>),
    /// The elements' type, and the number of dimensions once that is known.
    ArrayName(Box<Type>, Option<u8>),
    Procedure(Box<Signature>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Width {
    Byte,
    Short,
    Word,
    /// 64 bits, which only the run time has.
    Long,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precision {
    Single,
    Double,
}

/// Each bound of one dimension, if it is a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Bounds {
    pub low: Option<i32>,
    pub high: Option<i32>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Signature {
    pub kind: ProcKind,
    /// Of a function or a map.
    pub result: Option<Type>,
    /// Unknown for a 1974 procedure parameter until its `%SPEC`.
    pub params: Option<Vec<Type>>,
}

pub const INTEGER: Type = Type::Int(Width::Word);
pub const LONG_REAL: Type = Type::Real(Precision::Double);
pub const MAX_STRING: u8 = 255;

impl Width {
    /// The values that `=` accepts, if they are fewer than an expression can have.
    pub fn range(self) -> Option<(i32, i32)> {
        match self {
            Width::Byte => Some((0, 255)),
            Width::Short => Some((-32768, 32767)),
            Width::Word | Width::Long => None,
        }
    }
}

impl Bounds {
    pub fn count(self) -> Option<u64> {
        Some((i64::from(self.high?) - i64::from(self.low?) + 1) as u64)
    }

    /// The number of elements in an array whose bounds are all constant.
    pub fn elements(bounds: &[Bounds]) -> Option<u64> {
        bounds.iter().try_fold(1_u64, |total, bounds| Some(total.saturating_mul(bounds.count()?)))
    }
}

impl Type {
    pub fn is_array(&self) -> bool {
        self.element().is_some()
    }

    pub fn element(&self) -> Option<&Type> {
        if let Type::Array(element, _) | Type::ArrayName(element, _) = self { Some(element) } else { None }
    }

    pub fn rank(&self) -> Option<u8> {
        match self {
            Type::Array(_, bounds) => Some(bounds.len() as u8),
            Type::ArrayName(_, rank) => *rank,
            _ => None,
        }
    }

    /// Whether the two have "the same type and precision", as names and specifications need. Strings agree
    /// whatever their capacity, and what is not yet specified agrees with anything.
    pub fn agrees(&self, other: &Type) -> bool {
        fn both<T>(a: &Option<T>, b: &Option<T>, agree: impl Fn(&T, &T) -> bool) -> bool {
            a.as_ref().zip(b.as_ref()).is_none_or(|(a, b)| agree(a, b))
        }
        match (self, other) {
            (Type::String(_), Type::String(_)) => true,
            (Type::Record(a), Type::Record(b)) => both(a, b, FormatId::eq),
            (Type::Name(a), Type::Name(b)) => a.agrees(b),
            (Type::ArrayName(a, m), Type::ArrayName(b, n)) => a.agrees(b) && both(m, n, u8::eq),
            (Type::Procedure(a), Type::Procedure(b)) => {
                a.kind == b.kind
                    && both(&a.result, &b.result, Type::agrees)
                    && both(&a.params, &b.params, |a, b| {
                        a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.agrees(b))
                    })
            }
            _ => self == other,
        }
    }

    /// What `TYPE OF` gives.
    pub fn code(&self) -> i32 {
        match self {
            Type::Int(Width::Word) => 1,
            Type::Real(Precision::Single) => 2,
            Type::String(_) => 3,
            Type::Record(_) => 4,
            Type::Int(Width::Byte) => 5,
            Type::Int(Width::Short) => 6,
            Type::Int(Width::Long) => 7,
            Type::Real(Precision::Double) => 8,
            Type::Array(..) | Type::ArrayName(..) => 9,
            Type::Name(target) => target.code(),
            Type::General | Type::Procedure(_) => 0,
        }
    }
}

impl std::fmt::Display for Type {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Type::Int(Width::Byte) => write!(f, "%byte %integer"),
            Type::Int(Width::Short) => write!(f, "%short %integer"),
            Type::Int(Width::Word) => write!(f, "%integer"),
            Type::Int(Width::Long) => write!(f, "%long %integer"),
            Type::Real(Precision::Single) => write!(f, "%real"),
            Type::Real(Precision::Double) => write!(f, "%long %real"),
            Type::String(_) => write!(f, "%string"),
            Type::Record(_) => write!(f, "%record"),
            Type::Name(target) => write!(f, "{target} %name"),
            Type::General => write!(f, "%name"),
            Type::Array(element, _) => write!(f, "{element} %array"),
            Type::ArrayName(element, _) => write!(f, "{element} %array %name"),
            Type::Procedure(signature) => match (signature.kind, &signature.result) {
                (ProcKind::Function, Some(result)) => write!(f, "{result} %fn"),
                (ProcKind::Map, Some(result)) => write!(f, "{result} %map"),
                (ProcKind::Predicate, _) => write!(f, "%predicate"),
                _ => write!(f, "%routine"),
            },
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct FormatId(u32);
entity_impl!(FormatId, "format");

#[derive(Clone, Debug, Default)]
pub struct Format {
    pub fields: Vec<Field>,
    pub size: u32,
    pub align: u32,
    /// False until its last field has been read.
    pub is_complete: bool,
}

#[derive(Clone, Debug)]
pub struct Field {
    pub key: String,
    pub ty: Type,
    pub offset: u32,
}

/// The data layout of one compilation.
#[derive(Clone, Debug)]
pub struct Layout {
    pub dialect: Dialect,
    pub order: ByteOrder,
    pub reals: Reals,
    pub alignment: Alignment,
    pub formats: PrimaryMap<FormatId, Format>,
}

impl Layout {
    /// The largest variable or record that a declaration with constant bounds may ask for.
    pub const MAX_SIZE: u64 = 1 << 29;

    pub fn new(dialect: Dialect, options: &Options) -> Layout {
        let (order, reals, alignment) = match dialect {
            Dialect::Imp74 => (ByteOrder::Big, Reals::Hexadecimal, Alignment::Natural),
            Dialect::Imp77 if options.runtime => (ByteOrder::Little, Reals::Ieee, Alignment::Natural),
            Dialect::Imp77 => (ByteOrder::Little, Reals::Ieee, Alignment::Word),
        };
        Layout {
            dialect,
            order: options.byte_order.unwrap_or(order),
            reals: options.reals.unwrap_or(reals),
            alignment: options.alignment.unwrap_or(alignment),
            formats: PrimaryMap::new(),
        }
    }

    pub fn real_format(&self, precision: Precision) -> RealFormat {
        match (self.reals, precision) {
            (Reals::Ieee, Precision::Single) => RealFormat::Ieee32,
            (Reals::Ieee, Precision::Double) => RealFormat::Ieee64,
            (Reals::Hexadecimal, Precision::Single) => RealFormat::Hex32,
            (Reals::Hexadecimal, Precision::Double) => RealFormat::Hex64,
        }
    }

    /// The bytes that a field or an element takes. It is 0 where only the running program can know.
    pub fn size(&self, ty: &Type) -> u64 {
        match ty {
            Type::Int(width) => 1 << *width as u8,
            Type::Real(precision) => 4 << *precision as u8,
            Type::String(capacity) => capacity.map_or(0, |capacity| u64::from(capacity) + 1),
            Type::Record(format) => format.map_or(0, |format| self.formats[format].size.into()),
            Type::Name(_) => 4,
            // SS10.3 gives an array name 128 bits.
            Type::ArrayName(..) if self.dialect == Dialect::Imp77 => 8,
            Type::ArrayName(..) | Type::General | Type::Procedure(_) => 16,
            Type::Array(element, bounds) => {
                Bounds::elements(bounds).unwrap_or(0).saturating_mul(self.size(element))
            }
        }
    }

    pub fn align(&self, ty: &Type) -> u32 {
        let natural = match ty {
            Type::Int(_) | Type::Real(_) => self.size(ty) as u32,
            Type::String(_) => 1,
            Type::Record(Some(format)) => self.formats[*format].align,
            Type::Array(element, _) => self.align(element),
            _ => 4,
        };
        if self.alignment == Alignment::Word { natural.min(4) } else { natural }
    }
}
