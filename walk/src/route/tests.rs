use super::*;

const KEY: &str = "00112233445566778899aabbccddeeff";

fn parse(text: &str) -> (Route, Vec<String>, KeyStore) {
    let mut keys = KeyStore::new();
    let (route, problems) = Route::parse("r.csv", text.as_bytes(), &mut keys).unwrap();
    (route, problems.iter().map(Problem::to_string).collect(), keys)
}

#[test]
fn a_german_list_is_understood() {
    let (route, problems, keys) = parse(&format!(
        "Ableseliste\n\nKunde;Straße;Hausnr.;Wohnung;Zählernummer;AES-Schlüssel;Vorjahresstand (GJ)\n\
         007;Lindenweg;4;EG;2648;{KEY};1.234\n8;Lindenweg;6;;2649;;12,5\nSumme;;;;;;1.246,5\n"
    ));
    assert_eq!(problems, [""; 0]);
    assert_eq!(route.columns, ["Kunde"]);
    let stop = &route.stops[0];
    assert_eq!((stop.id, &*stop.address, &*stop.flat), (MeterId(0x2648), "Lindenweg 4", "EG"));
    assert_eq!(stop.previous.as_ref().unwrap().to_string(), "1234000 MJ");
    assert_eq!((route.stops.len(), &stop.cells[..]), (2, &["007".to_owned()][..]));
    assert_eq!(keys.own_keys(stop.id), [KEY.parse().unwrap()]);
}

fn previous(route: &Route) -> Vec<String> {
    route.stops.iter().flat_map(|stop| &stop.previous).map(Amount::to_string).collect()
}

#[test]
fn a_unit_is_either_applied_or_named_as_unknown() {
    let (route, problems, _) = parse(
        "id,previous,Einheit\n1,5,Striche\n2,6,Striche\n3,7,Striche\n4,25.5,MWh.\n5,80,Liter\n\
         6,1,ccf\n7,,therm\n8,9,\n",
    );
    assert_eq!(previous(&route), ["5", "6", "7", "25500 kWh", "0.08 m3", "1", "9"]);
    let unknown = "this unit is not known; previous readings with it are not converted";
    assert_eq!(problems, [2, 7].map(|line| format!("r.csv, line {line}: {unknown}")));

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
            "r.csv, line 2: previous readings such as this one could be decimals or thousands; taking '.' for the decimal mark",
            "r.csv, line 3: meter 00000001 is a duplicate of line 2",
            "r.csv, line 4: meter 00000001 is ambiguous: line 2 lists it too, with other details, and is the one used",
            "r.csv, line 5: the meter id is not a number of up to 8 digits; the row is left out",
            "r.csv, line 6: the previous reading is not a number, and is left out",
        ]
    );
    assert_eq!(route.stops.iter().map(|stop| stop.listed_twice).collect::<Vec<_>>(), [true, false]);
}

#[test]
fn no_key_stays_in_a_route() {
    let (route, _, _) = parse(&format!(
        "id,address,key,Old key (base64),Key holder,remark\n\
         1,{KEY},{KEY},ABEiM0RVZneImaq7zN3u/w==,caretaker,was 0x{KEY}\n\
         2,Elm St,1122334455667788,,,DES 11-22-33-44-55-66-77-88\n"
    ));
    assert_eq!(route.columns, ["Key holder", "remark"]);
    assert_eq!(route.stops[0].address, "[key removed]");
    assert_eq!(route.stops[0].cells, ["caretaker", "was [key removed]"]);
    assert_eq!(route.stops[1].cells, ["", "DES [key removed]"]);
}

#[test]
fn joined_routes_line_their_columns_up() {
    let (mut route, ..) = parse("id,tenant\n1,A\n");
    route.extend(parse("id,floor,tenant\n1,1,X\n2,3,B\n").0);
    assert_eq!(route.columns, ["tenant", "floor"]);
    assert_eq!(
        route.stops.iter().map(|stop| stop.cells.join("/")).collect::<Vec<_>>(),
        ["A", "B/3"]
    );
}
