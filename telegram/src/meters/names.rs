//! The names of readings, which are the same for every make.

use std::sync::{LazyLock, OnceLock};

use crate::records::{Function, Label, named_enum};

named_enum! {
    /// What a storage number holds. A reading from it has the name as its prefix.
    Memory {
        Present = "present",
        Billing = "billing",
        HourLog = "hour_log",
        DayLog = "day_log",
        MonthLog = "month_log",
        YearLog = "year_log",
        PeriodLog = "period_log",
        Other = "other",
    }
}

named_enum! {
    /// What a reading is, apart from when and for which tariff or phase.
    Stem {
        Total = "total",
        Energy = "energy",
        HeatingEnergy = "heating_energy",
        CoolingEnergy = "cooling_energy",
        ImportedEnergy = "imported_energy",
        ExportedEnergy = "exported_energy",
        ReactiveEnergy = "reactive_energy",
        ExportedReactiveEnergy = "exported_reactive_energy",
        ApparentEnergy = "apparent_energy",
        Volume = "volume",
        ForwardVolume = "forward_volume",
        ReverseVolume = "reverse_volume",
        CorrectedVolume = "corrected_volume",
        UncorrectedVolume = "uncorrected_volume",
        Mass = "mass",
        AllocatorUnits = "allocator_units",
        PulseInput1 = "pulse_input_1",
        PulseInput2 = "pulse_input_2",
        PulseInput3 = "pulse_input_3",
        Power = "power",
        ExportedPower = "exported_power",
        ReactivePower = "reactive_power",
        ApparentPower = "apparent_power",
        Flow = "flow",
        MassFlow = "mass_flow",
        FlowLowerLimit = "flow_lower_limit",
        FlowUpperLimit = "flow_upper_limit",
        TimeBelowFlowLimit = "time_below_flow_limit",
        TimeAboveFlowLimit = "time_above_flow_limit",
        FlowTemperature = "flow_temperature",
        ReturnTemperature = "return_temperature",
        TemperatureDifference = "temperature_difference",
        ExternalTemperature = "external_temperature",
        Pressure = "pressure",
        Humidity = "humidity",
        CarbonDioxide = "carbon_dioxide",
        Voltage = "voltage",
        Current = "current",
        Frequency = "frequency",
        BatteryVoltage = "battery_voltage",
        BatteryRemaining = "battery_remaining",
        BatteryLevel = "battery_level",
        DigitalInput = "digital_input",
        DigitalInput1 = "digital_input_1",
        DigitalInput2 = "digital_input_2",
        DigitalInput3 = "digital_input_3",
        DigitalOutput = "digital_output",
        SensorStatus = "sensor_status",
        OnTime = "on_time",
        OperatingTime = "operating_time",
        MeterTime = "meter_time",
        NextBillingDate = "next_billing_date",
        ErrorFlags = "error_flags",
        ErrorSince = "error_since",
        SerialNumber = "serial_number",
    }
}

impl Stem {
    /// Whether it is a count that only grows, and so has a billing value.
    pub fn is_register(self) -> bool {
        self as u8 <= Self::PulseInput3 as u8
    }
}

named_enum! {
    /// The share of a quantity that a reading covers, as the end of its name.
    Part {
        Whole = "",
        Tariff1 = "_tariff_1",
        Tariff2 = "_tariff_2",
        Tariff3 = "_tariff_3",
        Tariff4 = "_tariff_4",
        Phase1 = "_l1",
        Phase2 = "_l2",
        Phase3 = "_l3",
    }
}

/// Whether a reading of this name is the present value of a register, or of one of its parts.
pub(crate) fn is_present_register(name: &str) -> bool {
    let stems = Stem::ALL.iter().filter(|stem| stem.is_register());
    let mut parts = stems.filter_map(|stem| name.strip_prefix(stem.name()));
    parts.any(|rest| Part::ALL.iter().any(|part| part.name() == rest))
}

/// A name such as `hour_log_max_flow` or `billing_total_tariff_1`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct ReadingName {
    pub memory: Memory,
    pub function: Function,
    pub stem: Stem,
    pub part: Part,
}

impl ReadingName {
    /// Each stem's names are spelt out once, so that no telegram pays for formatting them.
    #[inline]
    pub fn label(self) -> Label {
        static SPELT: [OnceLock<Vec<String>>; Stem::ALL.len()] =
            [const { OnceLock::new() }; Stem::ALL.len()];
        let Self { memory, function, stem, part } = self;
        if (memory, function, part) == (Memory::Present, Function::Instantaneous, Part::Whole) {
            return Label::fixed(stem.name());
        }
        let names = SPELT[stem as usize].get_or_init(|| spell(stem));
        let row = memory as usize * FUNCTIONS.len() + function as usize;
        Label::fixed(&names[row * Part::ALL.len() + part as usize])
    }
}

const FUNCTIONS: [&str; Function::ALL.len()] = ["", "max_", "min_", "error_"];

fn spell(stem: Stem) -> Vec<String> {
    let mut names = Vec::new();
    for &memory in Memory::ALL {
        let prefix = if memory == Memory::Present { String::new() } else { format!("{memory}_") };
        for function in FUNCTIONS {
            names.extend(
                Part::ALL.iter().map(|part| [&prefix, function, stem.name(), part.name()].concat()),
            );
        }
    }
    names
}

/// `history_1`, `history_2` and so on, for as many values as one compact profile can hold.
pub(super) fn history_labels() -> impl Iterator<Item = Label> {
    static NAMES: LazyLock<Vec<String>> =
        LazyLock::new(|| (1..=200).map(|number| format!("history_{number}")).collect());
    NAMES.iter().map(|name| Label::fixed(name))
}
