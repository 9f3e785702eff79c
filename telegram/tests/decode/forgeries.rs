//! Frames that borrow a genuine one's protection. All are synthetic.

use jiff::Timestamp;
use wmbus_telegram::trust::{HeldBack, Judgement, Run, Verdict};
use wmbus_telegram::{Decoder, FrameFormat, MeterId, Mode, Reception};

use crate::frames::bytes;
use crate::support::{decoder, hear, total};

const METER_KEY: &str = "a1b2c3d4e5f60718293a4b5c6d7e8f90";

fn owner_of_two_meters() -> Decoder {
    let mut decoder = decoder(&[]);
    for (id, key) in [(0x5566_7788, METER_KEY), (0x9988_7766, "0f0f0f0f0f0f0f0fc3c3c3c3c3c3c3c3")] {
        decoder.keys_mut().insert(MeterId(id), key.parse().unwrap());
    }
    decoder
}

/// What a run makes of the second frame, and the alarms that then stand.
fn judge_after(genuine: &str, second: &str, mut decoder: Decoder) -> (Judgement, Vec<String>) {
    let (mut run, mut alarms) = (Run::new(), Vec::new());
    let [_, judgement] = [genuine, second].map(|frame| {
        let telegram = hear(&mut decoder, &bytes(frame));
        let reception = Reception::new(Mode::T1, FrameFormat::A);
        let judgement = run.judge(&telegram, &reception, 1, Timestamp::UNIX_EPOCH);
        judgement.update_alarms(&mut alarms, &telegram);
        judgement
    });
    (judgement, alarms)
}

const LESS_PROTECTED: Option<Verdict> = Some(Verdict::HeldBack(HeldBack::LessProtected));

#[test]
fn borrowed_protection_displaces_nothing() {
    for (genuine, forged) in [
        // A clear frame under the other device type for heat.
        (
            "30442e4f887766550104900f002c252a0000009c0fac9feaba59cf7a0100100710c63df92fc23d25\
             30d4f74e2ce305b9f7",
            "14442e4f88776655010c7a01000000040601000000",
        ),
        // A clear frame whose two-byte MAC holds.
        (
            "30442e4f887766550107900f002c252a000000b96e4e576441b2cb7a01001007108b6f0ed18de11f\
             b8f8658d38a8e67ee8",
            "1f442e4f8877665501079009002c23ffffffffb3ee7a010000000413e8030000",
        ),
        // A neighbour's Qundis block, with a clear record that names this meter.
        (
            "49449344667788991a07780dff5f350082330035ec385b32383e38eb8bf0dd84bdf46d8382e7edfb\
             da65668c27ee882a30e730d9dc54310f322fd466cc99b3b7758561a7046d00135832",
            "53449344887766551a077807796677889993441a070dff5f350082330035cc1584c760c664d96e64\
             837069da75c1785168984df581c0b9fa6e1458bb733a6ae84edcb927fc6bed0712877631355c046d\
             00135832",
        ),
        // A long header for this meter, under the ELL cipher of a neighbour.
        (
            "1e442e4f6677889901077a010010056e6db95c4833b9bc08cae2a13b848dc9",
            "25442e4f8877665501078d20074d000020ead790341144671988429427ba9dfa9194da0d6680",
        ),
        // A replay with a clear value for a billing date.
        (
            "2e442e4f8877665501077a01002005f19dca07f7cc0330c15212922991e43dadb00ff3807b704f4c\
             7ddf2aabc0b5ce",
            "3a442e4f8877665501077a01002005f19dca07f7cc0330c15212922991e43dadb00ff3807b704f4c\
             7ddf2aabc0b5ce840413888a010082046c3f3c",
        ),
        // A replay with a clear billing date.
        (
            "1e442e4f8877665501077a0100100586ae9f5128804a9c97fc1db8762b32fc",
            "22442e4f8877665501077a0100100586ae9f5128804a9c97fc1db8762b32fc426c3f3c",
        ),
        // A replay with further clear registers.
        (
            "1e442e4f8877665501077a0100100580bab3acbb499a30bc6ab6fa380507a2",
            "2c442e4f8877665501077a0100100580bab3acbb499a30bc6ab6fa380507a2841013010000000493\
             3c07000000",
        ),
    ] {
        let (judgement, _) = judge_after(genuine, forged, owner_of_two_meters());
        assert_eq!(judgement.readings, LESS_PROTECTED, "{forged}");
    }
}

#[test]
fn a_factory_key_is_worth_less_than_one_given_for_all_meters() {
    let (judgement, _) = judge_after(
        "1e44ae4c8877665568077a01001005175d64c60ef002d0d5eecf62663589ea",
        "1e44ae4c8877665568077a0100100562cddeacc7c4673fc9f0e940fb9e0558",
        decoder(&[&bytes(METER_KEY)]),
    );
    assert_eq!(judgement.readings, LESS_PROTECTED);
}

#[test]
fn a_clear_alarm_joins_a_protected_one() {
    let (_, alarms) = judge_after(
        "1e44685088776655761a7a01041005084e40bec1d03cd5ad28b06035f1c5d3",
        "294468508877665576f0a0019f270000000000000000000000000000000000000000000000000000\
             0000",
        owner_of_two_meters(),
    );
    assert_eq!(alarms, ["low_power", "smoke"]);
}

#[test]
fn random_vendor_bytes_are_no_forgery() {
    let frame = "2e442e4f8877665501077a860020059cb9dd43bf84c2600dd9d11f3b787dd3785a106bc2bd3ec0af\
                 61a2a0b8f6ba5f";
    assert_eq!(total(&hear(&mut owner_of_two_meters(), &bytes(frame))).unwrap(), "7898.097");
}
