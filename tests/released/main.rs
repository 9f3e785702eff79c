//! Every public name that was released, used with its released type. Mostly the compiler is the
//! judge. Names may be added here, and none may be changed or removed.

#![allow(clippy::type_complexity, reason = "signatures are written out on purpose")]

macro_rules! variants {
    ($type:ident: $($variant:ident $(($($unnamed:tt)*))? $({$($named:tt)*})?),+ $(,)?) => {
        $(const _: fn(&$type) -> bool =
            |value| matches!(value, $type::$variant $(($($unnamed)*))? $({$($named)*})?);)+
    };
}

macro_rules! fields {
    ($type:ident: $($field:ident: $field_type:ty),+ $(,)?) => {
        $(const _: fn(&mut $type) -> &mut $field_type = |value| &mut value.$field;)+
    };
}

macro_rules! constants {
    ($type:ident: $($constant:ident),+ $(,)?) => {
        $(const _: $type = $type::$constant;)+
    };
}

macro_rules! traits {
    ($type:ident: $($trait:path),+ $(,)?) => {
        const _: () = {
            const fn implements<T: $($trait +)+>() {}
            implements::<$type>();
        };
    };
}

mod decoder;
mod receiver;
