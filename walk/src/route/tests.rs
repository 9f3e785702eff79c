use wmbus_telegram::{KeyStore, MeterId, Remark};

use super::*;
use crate::Amount;

const KEY: &str = "00112233445566778899aabbccddeeff";

fn parse(text: &str) -> (Route, Vec<String>, KeyStore) {
    let mut keys = KeyStore::new();
    let (route, problems) = Route::parse("r.csv", text.as_bytes(), &mut keys).unwrap();
    (route, problems.iter().map(Remark::to_string).collect(), keys)
}

#[test]
fn a_german_list_is_understood() {
    let (route, problems, keys) = parse(&format!(
        "Ableseliste\n\nKunde;Straße;Hausnr.;Wohnung;Zählernummer;AES-Schlüssel;Vorjahresstand (GJ)\n\
         007;Lindenweg;4;EG;2648;{KEY};1.234\n8;Lindenweg;6;;2649;;12,5\nSumme;;;;;;1.246,5\n"
    ));
    assert_eq!(problems, [""; 0]);
    assert_eq!(route.columns.carried, ["Kunde"]);
    let stop = &route.stops[0];
    assert_eq!(
        (stop.id().unwrap(), &*stop.address, &*stop.flat),
        (MeterId(0x2648), "Lindenweg 4", "EG")
    );
    assert_eq!(stop.previous.as_ref().unwrap().to_string(), "1234000 MJ");
    assert_eq!((route.stops.len(), &stop.cells[..]), (2, &["007".to_owned()][..]));
    assert_eq!(keys.own_keys(MeterId(0x2648)), [KEY.parse().unwrap()]);
}

fn previous(route: &Route) -> Vec<String> {
    route.stops.iter().flat_map(|stop| &stop.previous).map(Amount::to_string).collect()
}

fn doubts(route: &Route) -> Vec<String> {
    route.stops.iter().map(|stop| write_doubts(stop.doubts())).collect()
}

#[test]
fn a_list_that_can_be_read_in_two_ways_is_in_doubt() {
    for (list, doubt) in [
        ("id;Vorjahr;Vorjahr\n1;5;6", "several_columns"),
        ("id;Vorjahresstand;Zählerstand\n1;5;6", "several_columns"),
        ("id;previous;previous reading corrected\n1;5;6", "several_columns"),
        ("id;Vorjahr Wärme;Vorjahr Strom\n1;5;6", "several_columns"),
        ("id;Vorjahresstand;Stand neu;Verbrauch;Stand Vorvorjahr\n1;5;6;1;2", ""),
        ("id;Vorjahr;Vorjahr korrigiert\n1;5;6", "several_columns"),
        ("id;Vorjahr;Zwischenablesung\n1;5;6", "several_columns"),
        ("id;Vorjahr;Alte Zählernummer\n1;5;6", ""),
        ("Verbrauch je Wohnung\nid;Vorjahr\n1;5", "may_be_consumption"),
        ("id;Vorjahr (kWh)\n1;5\nab hier in MWh\n2;6", "unit_elsewhere:MWh"),
        ("id;Vorjahr (€)\n1;5", "unknown_unit:€"),
        ("id;Lukema\n1;5,5", "no_previous_column"),
        ("id;Vorjahr;Verbrauch (MWh)\n1;5;6", "unit_elsewhere:MWh"),
        ("id;Vorjahr;Bemerkung\n1;5;Anzeige in GJ", "unit_elsewhere:GJ"),
        ("id;Vorjahr\n1;5\nAlle Stände in Litern (l)", "unit_elsewhere:Litern"),
        ("id;Vorjahr (kWh);Einheit\n1;5;MWh", "unit_elsewhere:kWh"),
        ("id;previous (gal)\n1;5", "unknown_unit:gal"),
        ("id;Index de l'année précédente;Logement\n1;5;L", ""),
        ("id,address,previous,note\n1,Elm, 4,5,\n2,Oak,6,", "long_row"),
        ("id,address,previous,note\n1,Elm, 4,5,", "long_row"),
        ("id,previous,\n1,5,\n2,6,", ""),
    ] {
        assert_eq!(doubts(&parse(list).0)[0], doubt, "{list}");
    }
    assert_eq!(previous(&parse("id;Index de l'année précédente\n1;5").0), ["5"]);
}

#[test]
fn a_unit_is_either_applied_or_named_as_unknown() {
    let (route, problems, _) = parse(
        "id,previous,Einheit\n1,5,Striche\n2,6,Striche\n3,7,Striche\n4,25.5,MWh.\n5,80,Liter\n\
         6,1,ccf\n7,,therm\n8,9,\n",
    );
    assert_eq!(previous(&route), ["5", "6", "7", "25500 kWh", "0.08 m3", "1", "9"]);
    assert_eq!(
        doubts(&route)[2..],
        [
            "unknown_unit:Striche",
            "",
            "",
            "unknown_unit:ccf",
            "",
            "unit_elsewhere:MWh unit_elsewhere:Liter"
        ]
    );
    let lines = problems.iter().map(|problem| problem.split(':').next().unwrap());
    assert_eq!(Vec::from_iter(lines), [2, 7, 9, 9].map(|line| format!("r.csv, line {line}")));

    for title in ["previous_gj", "Last reading [GJ]", "previous (GJ) 2025", "Vorjahr (in GJ)"] {
        assert_eq!(previous(&parse(&format!("id,{title}\n1,2\n")).0), ["2000 MJ"], "{title}");
    }
}

#[test]
fn flats_are_not_litres_or_kilograms() {
    let (route, ..) = parse("id,unit,previous\n1,L,5\n2,M,6\n3,R,7\n4,KG,8\n5,EG,9\n");
    assert_eq!(previous(&route), ["5", "6", "7", "8", "9"]);
    assert_eq!(route.stops[0].flat, "L");
}

#[test]
fn doubtful_rows_are_named() {
    let (route, problems, _) =
        parse("id;flat;previous\n1;a;1.234\n1;a;1.234\n1;b\nx;c\n2;d;soon\n");
    assert_eq!(
        problems,
        [
            "r.csv, line 2: previous readings such as this one could be decimals or thousands; where the meter's reading allows both, there is no consumption until --decimal-mark says whether '.' is the decimal mark",
            "r.csv, line 3: meter 00000001 is a duplicate of line 2",
            "r.csv, line 4: meter 00000001 is ambiguous: line 2 lists it too, for another place, so this row can take only a typed reading",
            "r.csv, line 5: the meter id is not a number of up to 8 digits; the row can take only a typed reading",
            "r.csv, line 6: the previous reading is not a number, and is left out",
        ]
    );
    assert_eq!(
        route.stops.iter().map(|stop| stop.listed_twice).collect::<Vec<_>>(),
        [true, true, false, false]
    );
}

#[test]
fn no_key_stays_in_a_route() {
    let (route, _, _) = parse(&format!(
        "id,address,key,Old key (base64),Key holder,remark\n\
         1,{KEY},{KEY},ABEiM0RVZneImaq7zN3u/w==,caretaker,was 0x{KEY}\n\
         2,Elm St,1122334455667788,,,DES 11-22-33-44-55-66-77-88\n"
    ));
    assert_eq!(route.columns.carried, ["Key holder", "remark"]);
    assert_eq!(route.stops[0].address, "[key removed]");
    assert_eq!(route.stops[0].cells, ["caretaker", "was [key removed]"]);
    assert_eq!(route.stops[1].cells, ["", "DES [key removed]"]);
}

#[test]
fn joined_routes_line_their_columns_up() {
    let (mut route, ..) = parse("id,tenant\n1,A\n");
    route.extend(parse("id,floor,tenant\n1,1,X\n2,3,B\n").0);
    assert_eq!(route.columns.carried, ["tenant", "floor"]);
    assert_eq!(
        route.stops.iter().map(|stop| stop.cells.join("/")).collect::<Vec<_>>(),
        ["A", "B/3"]
    );
}

#[test]
fn each_language_gives_id_address_flat_previous_reading_and_unit() {
    for header in [
        "Row;Serial number;Service address;Apt;Last year's usage;Previous read;UOM",
        "Lfd. Nr.;Geräte-Nr.;Straße;Whg.-Nr.;Verbrauch Vorjahr;Zählerstand alt;Einheit",
        "Lp.;Numer fabryczny;Ulica;Nr lokalu;Zużycie poprzednie;Poprzednie wskazanie;J.m.",
        "Nr;Målernr.;Vejnavn;Lejlighed;Sidste forbrug;Forrige aflæsning;Enhed",
        "Nr;Mätarnummer;Gatuadress;Lgh nr;Förbrukning;Föregående mätarställning;Enhet",
        "Nr;Meternummer;Straat;Appartement;Vorig verbruik;Vorige meterstand;Eenheid",
        "N°;N° de compteur;Adresse;Logement;Conso précédente;Ancien index;Unité",
        "N.;Matricola contatore;Indirizzo;Interno;Consumo precedente;Ultima lettura;U.M.",
        "Nº;Número de serie;Dirección;Vivienda;Consumo anterior;Lectura anterior;Unidad",
        "Pořadí;Číslo měřidla;Adresa;Číslo bytu;Minulá spotřeba;Předchozí stav;Jednotka",
        "ID;Meter;Street;Flat;Reading 2024;Reading 2025;Any title",
    ] {
        let (route, ..) = parse(&format!("{header}\n1;12345678;Elm 4;7;3;2,5;GJ\n"));
        let stop = &route.stops[0];
        assert_eq!([&stop.key, &stop.address, &stop.flat], ["12345678", "Elm 4", "7"], "{header}");
        assert_eq!(previous(&route), ["2500 MJ"], "{header}");
    }
}

#[test]
fn the_meters_of_a_row_get_their_own_readings_and_keys() {
    let other_key = "ff".repeat(16);
    for (header, row) in [
        (
            "Zähler KW;Zähler WW;Vorjahr WW;Vorjahr KW;Key KW;Key WW",
            format!("11111111;22222222;2;1;{KEY};{other_key}"),
        ),
        (
            "HKV-Nr. Küche;HKV-Nr. Bad;Vorjahr Bad;Vorjahr Küche;Key Küche;Key Bad",
            format!("11111111;22222222;2;1;{KEY};{other_key}"),
        ),
        (
            "Meter no;previous;key;Meter no;previous;key",
            format!("11111111;1;{KEY};22222222;2;{other_key}"),
        ),
    ] {
        let (route, warnings, keys) = parse(&format!("{header}\n{row}\n"));
        assert_eq!(
            (previous(&route), warnings),
            (vec!["1".into(), "2".into()], vec![]),
            "{header}"
        );
        assert_eq!(keys.own_keys(MeterId(0x2222_2222)), [other_key.parse().unwrap()]);
    }
    let (route, warnings, _) =
        parse("Meter 1;Meter 2;previous\n11111111;22222222;5\n33333333;;6\n");
    assert_eq!((route.stops.len(), previous(&route)), (3, vec![]), "one reading is not for two");
    assert!(warnings[0].contains("no column was taken for the previous"), "{warnings:?}");
}

#[test]
fn the_serial_stands_in_for_a_module_that_is_blank() {
    let (route, ..) =
        parse("Serial no;Module no\n11111111;22222222\n33333333;\nPrinted on 5 January\n");
    assert_eq!(Vec::from_iter(route.stops.iter().map(|stop| &stop.key)), ["22222222", "33333333"]);
}

#[test]
fn a_row_of_units_applies_and_like_a_rule_is_no_meter() {
    let (route, warnings, _) = parse("id;flat;previous\n;-;[MWh]\n11111111;1;2,5\n---;---;---\n");
    assert_eq!(
        (route.stops.len(), previous(&route), warnings),
        (1, vec!["2500 kWh".into()], vec![])
    );
}

#[test]
fn a_house_number_joins_its_street_and_the_number_of_a_property_does_not() {
    let (route, ..) = parse("id;Street number;Street;Objekt-Nr.;Service\n1;4;Elm;70;full\n");
    assert_eq!(route.stops[0].address, "Elm 4");
    assert_eq!(route.columns.carried, ["Street number", "Objekt-Nr.", "Service"]);
}

#[test]
fn a_previous_reading_is_found_under_titles_as_offices_lay_them_out() {
    for (list, expected) in [
        ("id;\"Vorjahresstand\nMWh\"\n1;21,6", "21600 kWh"),
        ("id;Vorjahresstand-MWh\n1;21,6", "21600 kWh"),
        ("id;Vorjahresstand;Einheit\n1;21,6;Megawattstunden", "21600 kWh"),
        ("Matricola;Lettura precedente (litri)\n1;100", "0.1 m3"),
        ("id;Stand 30.06.2025;Stand 31.12.2025\n1;50,5;100,5", "100.5"),
        ("Zählernummer;Vorjahr;\n;Verbrauch;Stand\n1;20,5;100,5", "100.5"),
        ("Zählernummer;Vorjahresstand\nZählernummer;MWh\n1;21,6", "21600 kWh"),
        ("Mätarnummer;Föreg. mätarställning\n1;7", "7"),
    ] {
        let (route, ..) = parse(list);
        assert_eq!((route.stops.len(), previous(&route)), (1, vec![expected.into()]), "{list}");
    }
}

#[test]
fn a_column_that_may_have_been_meant_is_named() {
    for (list, said) in [
        ("id;Anfangsstand;Endstand\n1;50;100", "\"Endstand\" could all be the previous readings"),
        ("id;Zählernummer Garten\n12345678;04711111", "Garten\" could be meter ids"),
        ("id;previous;Einheit\n1;5;Therms", "unit \"Therms\" is not known"),
    ] {
        let (_, problems, _) = parse(list);
        assert!(matches!(&problems[..], [only] if only.contains(said)), "{list}: {problems:?}");
    }
    assert_eq!(parse("id;Kundennummer\n12345678;04711111").1, [""; 0]);
}

#[test]
fn no_meter_of_a_row_is_lost() {
    for list in [
        "Zählernummer KW;Zählernummer WW;Stand alt KW;Stand alt WW\n12345678;ohne Funk;100;600",
        "Zählernummer KW;Zählernummer WW;Stand alt KW;Stand alt WW\n12345678;4711;100;600",
        "Nr wodomierza ZW;Nr wodomierza CW;Stan poprz. ZW;Stan poprz. CW\n12345678;04711111;100;600",
    ] {
        assert_eq!(previous(&parse(list).0), ["100", "600"], "{list}");
    }
}

#[test]
fn a_title_that_a_later_word_explains_stays_in_the_export() {
    let (route, ..) = parse("id,Straße,Nr,Lejlighed,Sidste aflæsning\n1,Elmvej,4,2,100");
    assert_eq!(route.columns.carried, ["Nr", "Lejlighed", "Sidste aflæsning"]);
    assert_eq!((&*route.stops[0].address, previous(&route)), ("Elmvej 4", vec!["100".into()]));
}
