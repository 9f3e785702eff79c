//! Entry points for fuzzing what the page's server and the gpsd client read.

use std::net::Ipv4Addr;

use hyper::http::Request;

use super::access::{Access, Target, Token};
use super::api::ApiRequest;
use super::gpsd;

const TOKEN: &str = "AAAAAAAAAAAAAAAAAAAAAA";

/// A request as lines: method, target, `Host`, `Origin`, `Authorization`, and the rest as its body.
/// `$` stands for the token, which no fuzzer would guess.
pub fn web_requests(data: &[u8]) {
    let text = String::from_utf8_lossy(data).replace('$', TOKEN);
    let mut lines = text.splitn(6, '\n');
    let mut line = || lines.next().unwrap_or_default();
    let mut request = Request::builder().method(line()).uri(line());
    for name in ["host", "origin", "authorization"] {
        let value = line();
        if !value.is_empty() {
            request = request.header(name, value);
        }
    }
    let Ok((head, body)) = request.body(line()).map(Request::into_parts) else { return };

    let token = Token::parse(TOKEN).expect("it has a token's form");
    let access = Access { token, scheme: "http", host_names: Vec::new() };
    let Ok(target) = access.admit(&head, Ipv4Addr::LOCALHOST.into()) else { return };
    assert!(text.contains(TOKEN), "a request without the token is admitted");
    if let Target::Path(path) = target
        && let Some(path) = path.strip_prefix("api/")
        && let Ok(ApiRequest::Meters(selection) | ApiRequest::Addresses(selection)) =
            ApiRequest::parse(&head.method, path, &head.uri, body.as_bytes())
    {
        let rows = selection.range(5000);
        assert!(rows.start <= rows.end && rows.end <= 5000 && rows.len() <= 1000);
    }
}

/// Lines from gpsd.
pub fn gpsd_reports(data: &[u8]) {
    for line in data.split_inclusive(|byte| *byte == b'\n') {
        if let Ok(Some(gpsd::Event::Fix(fix, _))) = gpsd::parse_line(line) {
            assert!(fix.latitude.is_finite() && fix.longitude.is_finite());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SEEDS: [&str; 4] = [
        "GET\n/$/api/meters?search=a%20b&offset=4990&limit=60&show=read\nlocalhost:80\n\n\n",
        "GET\n/api/addresses?token=$\n[::ffff:127.0.0.1]\n\n\n",
        "POST\n/api/entries\n127.0.0.1\nhttp://127.0.0.1\nBearer $\n\
         {\"meter\":\"1\",\"age_s\":1e3,\"input\":{\"kind\":\"note\",\"text\":\"\\u00e4\"}}",
        "{\"class\":\"TPV\",\"mode\":3,\"lat\":50.1e1,\"lon\":-7,\"eph\":1e38}\n",
    ];

    #[test]
    fn damaged_requests_and_reports_break_no_promise() {
        let mut random = fastrand::Rng::with_seed(1);
        for seed in SEEDS.iter().cycle().take(4000) {
            let mut data = seed.as_bytes().to_vec();
            for _ in 0..random.usize(..4) {
                let (at, from) = (random.usize(..data.len()), random.usize(..data.len()));
                data[at] = if random.bool() { data[from] } else { random.u8(..) };
            }
            web_requests(&data);
            gpsd_reports(&data);
        }
    }
}
