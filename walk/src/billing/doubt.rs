//! Every reason why a row has no consumption, with what would settle it.

use std::fmt;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::flags::Flag;
use crate::amount::Amount;

/// Why there is no consumption. In JSON it is its `code` with its parameters, and it prints as a
/// clause that says what would settle it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "code", rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "the sentences below explain the fields")]
pub enum Doubt {
    /// The row's previous reading is blank.
    NoPrevious,
    /// No column was taken for the previous readings, although one holds such numbers.
    NoPreviousColumn,
    /// The row's previous reading is not a number.
    UnreadablePrevious,
    /// These columns, counted from 1, could all be the previous readings.
    SeveralColumns { columns: Vec<usize> },
    /// The title of the previous readings does not say "reading", and a heading says "consumption".
    MayBeConsumption,
    /// The latest of several dated columns is so recent that it may hold the closing readings.
    TooRecent { until: Date },
    /// The row has more cells than the list has titles.
    LongRow,
    /// The previous reading is written like `1.234`.
    Thousands,
    /// A unit stands in the list, but not in the column's title or in the row.
    UnitElsewhere { unit: String },
    /// The row or the title names a unit that is not known.
    UnknownUnit { unit: String },
    /// The row names a register in words that could mean several.
    UnclearRegister { text: String },
    /// The list gives one meter two previous readings.
    ListedTwice,
    /// Merged rounds give the meter different previous readings.
    RoundsDiffer,
    /// What an exchanged meter counted last is not known.
    UnknownCarriedOver,
    /// The period before left a doubt of this code about the previous reading.
    Inherited { reason: String },

    /// The meter has stored another value for the day of the previous reading.
    PreviousDiffers { previous: Amount, stored: Amount, date: Date },
    /// The previous reading has decimals, and the meter counts in steps of this size.
    TooFine { previous: Amount, resolution: Amount },
    /// The previous reading fits the meter's value only at a thousand times, or a thousandth.
    #[serde(rename = "factor_1000")]
    Factor1000 { previous: Amount, meter: Amount },

    /// There is no value for the end of this day.
    NoBillingValue { date: Date },
    /// There are only stored values, and no day is asked for.
    NoTotal,
    /// The meter does not send the register that the row names.
    NoRegister { register: String },
    /// The row does not say whether it bills heat or cooling, and its previous reading fits both.
    HeatOrCooling,
    /// There are two values for one moment.
    TwoValues { one: Amount, other: Amount },
    /// Two readers have entered different things of this kind, such as `exchange`.
    TwoEntries { kind: String, one: String, other: String },
    /// Two readers have put this new meter in at different rows.
    NewMeterTwice { id: String },
    /// A typed volume is a thousand times a previous reading that is written like `1.234`.
    LostDecimalMark { typed: Amount, previous: Amount },
    /// The meter has sent a total that its own past does not allow.
    HeldBack { total: Amount },
    /// The meter has started again during the round, after sending this total.
    Restarted { from: Amount },

    /// The marks are of two registers, or of two meters that no exchange joins.
    OtherRegister,
    /// Two of the values are in different families of units.
    UnitDiffers { one: Amount, other: Amount },
    /// A reading was typed while no unit was known, and the list keeps the meter in this one.
    TypedWithoutUnit { unit: String },
    /// The last mark is older than the first.
    EndsBeforeStart { start: Date, end: Date },
    /// A value is below an earlier one.
    Backwards { earlier: Amount, later: Amount },

    /// A value of an allocator has no date to tell its year by.
    UndatedAllocator,
    /// The day on which an allocator is reset is not known.
    UnknownYearEnd,
    /// The units of an allocator's year that ended on this day are not known.
    UnknownClosedYear { date: Date },
    /// A value from the turn of an allocator's year could be from before or after its reset.
    AtReset { value: Amount, date: Date },
}

impl Doubt {
    /// Its stable name, such as `unknown_year_end`.
    pub fn code(&self) -> String {
        serde_json::json!(self)["code"].as_str().unwrap_or_default().into()
    }

    /// The flag that its row gets.
    pub fn flag(&self) -> Flag {
        use Doubt::*;
        match self {
            NoPrevious | NoPreviousColumn | UnreadablePrevious => Flag::NoPrevious,
            SeveralColumns { .. } | TooRecent { .. } | LongRow | Thousands => {
                Flag::DoubtfulPrevious
            }
            UnitElsewhere { .. } | UnknownUnit { .. } | Factor1000 { .. } => Flag::DoubtfulPrevious,
            MayBeConsumption | UnknownCarriedOver | Inherited { .. } => Flag::DoubtfulPrevious,
            UnclearRegister { .. } | NoRegister { .. } | HeatOrCooling | OtherRegister => {
                Flag::NoRegister
            }
            ListedTwice => Flag::ListedTwice,
            RoundsDiffer | TwoValues { .. } | TwoEntries { .. } | NewMeterTwice { .. } => {
                Flag::Conflict
            }
            PreviousDiffers { .. } | TooFine { .. } => Flag::PreviousDiffers,
            NoBillingValue { .. } => Flag::NoBillingValue,
            NoTotal => Flag::NoTotal,
            LostDecimalMark { .. } => Flag::Implausible,
            HeldBack { .. } => Flag::HeldBack,
            UnitDiffers { .. } | TypedWithoutUnit { .. } => Flag::UnitDiffers,
            EndsBeforeStart { .. } | Backwards { .. } | Restarted { .. } => Flag::Backwards,
            UndatedAllocator | UnknownYearEnd => Flag::Reset,
            UnknownClosedYear { .. } | AtReset { .. } => Flag::Reset,
        }
    }
}

impl std::error::Error for Doubt {}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use Doubt::*;
        let (problem, remedy): (String, &str) = match self {
            NoPrevious => ("the row has no previous reading".into(), "--previous gives one"),
            NoPreviousColumn => (
                "no column was taken for the previous readings".into(),
                "--column previous=TITLE names it",
            ),
            UnreadablePrevious => {
                ("the previous reading is not a number".into(), "correct it, or give --previous")
            }
            SeveralColumns { columns } => {
                let columns = Vec::from_iter(columns.iter().map(ToString::to_string)).join(" or ");
                (
                    format!("the previous reading could be in column {columns}"),
                    "--column previous=TITLE chooses",
                )
            }
            TooRecent { until } => (
                format!("the latest column of readings runs to {until}, and may hold the closing ones"),
                "--column previous=TITLE chooses",
            ),
            MayBeConsumption => (
                "a heading speaks of consumption, so the column of previous readings may hold that".into(),
                "--column previous=TITLE says that it holds readings",
            ),
            HeatOrCooling => (
                "the meter counts heat and cooling, and the previous reading fits both".into(),
                "say which in a column \"medium\", or --accept bills the heat",
            ),
            LongRow => (
                "the row has more cells than the list has titles, so they may be in the wrong columns".into(),
                "correct the row, and clear any previous_doubt, or give the last column a title",
            ),
            Thousands => (
                "the previous reading could be decimals or thousands".into(),
                "--decimal-mark or --previous settles it",
            ),
            UnitElsewhere { unit } => (
                format!("the list mentions {unit}, and may mean it for this previous reading"),
                "put the unit in the row or the column's title, or give --unit",
            ),
            UnknownUnit { unit } => (
                format!("the previous reading's unit \"{unit}\" is not known"),
                "convert it, or give --unit",
            ),
            UnclearRegister { text } => (
                format!("it is not clear which of the meter's registers \"{text}\" is"),
                "name it in a column \"register\", such as total, total_tariff_1 or cooling_energy",
            ),
            ListedTwice => (
                "the list gives this meter two previous readings".into(),
                "choose a sheet with --sheet, or give --previous",
            ),
            RoundsDiffer => (
                "the merged rounds give it different previous readings".into(),
                "--route or --previous settles it",
            ),
            UnknownCarriedOver => (
                "what the exchanged meter counted last is not known".into(),
                "enter it under carried_over, and clear previous_doubt",
            ),
            Inherited { reason } => (
                format!("the previous reading was in doubt in the period before ({reason})"),
                "check it and clear previous_doubt, or give --previous",
            ),
            PreviousDiffers { previous, stored, date } => (
                format!("the previous reading is {previous}, but the meter has stored {stored} for {date}"),
                "--previous corrects it, and --accept bills from it",
            ),
            TooFine { previous, resolution } => (
                format!("the meter counts in steps of {resolution}, so {previous} may be in another unit"),
                "--unit or --previous corrects it, and --accept bills from it",
            ),
            Factor1000 { previous, meter } => (
                format!("the previous reading {previous} seems to be off by a factor of a thousand (1000) from the meter's {meter}"),
                "--unit or --previous corrects it, and --accept bills from it",
            ),
            NoBillingValue { date } => (
                format!("the meter has no value for the end of {date}"),
                "type it in from the display, as VALUE@DATE",
            ),
            NoTotal => (
                "there are only stored values".into(),
                "give --billing-date, or type in the present reading",
            ),
            NoRegister { register } => (
                format!("the meter has sent no {register}"),
                "name another in a column \"register\", type the reading in, or give an older round its keys again",
            ),
            TwoValues { one, other } => (
                format!("there are two values for one day, {one} and {other}"),
                "type in the right one, as VALUE@DATE",
            ),
            TwoEntries { kind, one, other } => (
                format!("the {kind} was entered twice, as {one} and as {other}"),
                "enter the right one again",
            ),
            NewMeterTwice { id } => {
                (format!("the new meter {id} is at another row too"), "correct the exchange that is wrong")
            }
            LostDecimalMark { typed, previous } => (
                format!("the typed {typed} may lack its decimal mark, as the previous reading is {previous}"),
                "type it again, or give --decimal-mark if the list means thousands",
            ),
            HeldBack { total } => (
                format!("the meter has also sent {total}, and one of its totals cannot be right"),
                "type in the reading, or --accept the total shown",
            ),
            Restarted { from } => (
                format!("the meter has started again after {from}, and what it counted in between is not known"),
                "type in the reading to bill up to",
            ),
            OtherRegister => {
                ("the two values are not of one register".into(), "enter the exchange between them")
            }
            UnitDiffers { one, other } => (
                format!("{one} and {other} are in different units"),
                "correct the one that is wrong",
            ),
            TypedWithoutUnit { unit } => (
                format!("the reading was typed without a unit, and the list keeps this meter in {unit}"),
                "type it again",
            ),
            EndsBeforeStart { start, end } => (
                format!("the period would start on {start} and end on {end}"),
                "correct the date that is wrong",
            ),
            Backwards { earlier, later } => (
                format!("{later} is below the earlier {earlier}"),
                "type in the right reading, or give --previous, --exchange or --roll-over",
            ),
            UndatedAllocator => (
                "the allocator may have been reset, and a reading has no date to tell its year by".into(),
                "give --previous-date or a column \"previous_date\", and a recording its --start-time",
            ),
            UnknownYearEnd => (
                "the allocator may have been reset, as the end of its year is not known".into(),
                "give --year-end, or a column \"year_end\"",
            ),
            UnknownClosedYear { date } => (
                format!("the allocator was reset after {date}, and that year's units are not known"),
                "type them in, as VALUE@DATE",
            ),
            AtReset { value, date } => (
                format!("the allocator's {value} on {date} could be from before or after its reset"),
                "correct it or its date",
            ),
        };
        write!(f, "{problem}: {remedy}")
    }
}
