//! What the combinable VIFEs say about a value.

super::named_enum! {
    /// One statement about a record's value.
    Qualifier {
        Forward = "forward",
        Backward = "backward",
        Absolute = "absolute",
        Net = "net",
        Average = "average",
        RelativeDeviation = "relative_deviation",
        StandardContent = "standard_content",
        Future = "future",
        Uncorrected = "uncorrected",
        BaseConditions = "base_conditions",
        NonMetric = "non_metric",
        ObisDeclaration = "obis_declaration",
        AdditiveCorrection = "additive_correction",
        PerTime = "per_time",
        PerMeasurement = "per_measurement",
        PerInputPulse = "per_input_pulse",
        PerOutputPulse = "per_output_pulse",
        Channel1 = "channel_1",
        PerUnit = "per_unit",
        TimesUnit = "times_unit",
        LowerLimit = "lower_limit",
        UpperLimit = "upper_limit",
        ViolationCount = "violation_count",
        Violation = "violation",
        First = "first",
        Last = "last",
        Begin = "begin",
        End = "end",
        DateOf = "date_of",
        DurationOf = "duration_of",
        Leakage = "leakage",
        Overflow = "overflow",
        PhaseL1 = "phase_l1",
        PhaseL2 = "phase_l2",
        PhaseL3 = "phase_l3",
        Neutral = "neutral",
        PhaseL1L2 = "phase_l1_l2",
        PhaseL2L3 = "phase_l2_l3",
        PhaseL3L1 = "phase_l3_l1",
        Quadrant1 = "quadrant_1",
        Quadrant2 = "quadrant_2",
        Quadrant3 = "quadrant_3",
        Quadrant4 = "quadrant_4",
        SecondarySensor = "secondary_sensor",
        FineResolution = "fine_resolution",
        ToMeter = "to_meter",
        FromMeter = "from_meter",
        Liquid = "liquid",
        Gas = "gas",
        Outdoors = "outdoors",
        Profile = "profile",
        Difference = "difference",
        SinceBilling = "since_billing",
        RecordError = "record_error",
        NoData = "no_data",
        DataOverflow = "data_overflow",
        DataUnderflow = "data_underflow",
        DataError = "data_error",
        ManufacturerSpecific = "manufacturer_specific",
        Unknown = "unknown",
    }
}

const _: () = assert!(Qualifier::ALL.len() <= u64::BITS as usize);

/// A set of [`Qualifier`]s.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Qualifiers(u64);

impl Qualifiers {
    /// What a meter says instead of a value.
    pub(crate) const ERRORS: Self = {
        use Qualifier::*;
        Self::of(&[RecordError, NoData, DataOverflow, DataUnderflow, DataError])
    };

    /// The set that holds just these.
    pub(crate) const fn of(mut members: &[Qualifier]) -> Self {
        let mut bits = 0;
        while let [first, rest @ ..] = members {
            bits |= 1 << *first as u64;
            members = rest;
        }
        Self(bits)
    }

    /// Whether the value is just what its quantity says.
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Whether `qualifier` is in the set.
    pub fn contains(self, qualifier: Qualifier) -> bool {
        self.0 >> qualifier as u64 & 1 == 1
    }

    /// Adds `qualifier` to the set.
    pub(crate) fn insert(&mut self, qualifier: Qualifier) {
        self.0 |= 1 << qualifier as u64;
    }

    /// The members, in a fixed order.
    pub fn iter(self) -> impl Iterator<Item = Qualifier> {
        let mut bits = self.0;
        std::iter::from_fn(move || {
            let member = Qualifier::ALL.get(bits.trailing_zeros() as usize)?;
            bits &= bits - 1;
            Some(*member)
        })
    }

    pub(crate) fn intersects(self, others: Self) -> bool {
        self.0 & others.0 != 0
    }

    pub(crate) fn without(self, others: Self) -> Self {
        Self(self.0 & !others.0)
    }
}

impl std::fmt::Debug for Qualifiers {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}
