//! The places in the captured band where a channel can appear.

use crate::mode::Channel;

/// Two places this close are served as one.
const SAME_PLACE_HZ: f64 = 5e3;

/// A frequency to watch. Swapped I and Q mirror the band, so every channel has two: its own and its
/// image's. On the usual centres, the image falls on the channel itself or on the other one.
#[derive(Debug)]
pub(crate) struct Site {
    /// From the centre of the capture.
    pub offset_hz: f64,
    /// What may be heard here, the likeliest first.
    pub channels: Vec<SiteChannel>,
}

/// A channel at a site.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SiteChannel {
    pub channel: &'static Channel,
    /// Whether it is here when I and Q are in order, and whether when they are swapped.
    pub upright: bool,
    pub swapped: bool,
}

pub(crate) fn sites(channels: &[&'static Channel], center_hz: f64) -> Vec<Site> {
    let own_site = |&channel: &&'static Channel| Site {
        offset_hz: channel.frequency_hz - center_hz,
        channels: vec![SiteChannel { channel, upright: true, swapped: false }],
    };
    let mut sites: Vec<Site> = channels.iter().map(own_site).collect();
    for (own, &channel) in channels.iter().enumerate() {
        let offset_hz = center_hz - channel.frequency_hz;
        let image = SiteChannel { channel, upright: false, swapped: true };
        match sites.iter().position(|site| (site.offset_hz - offset_hz).abs() < SAME_PLACE_HZ) {
            Some(index) if index == own => sites[own].channels[0].swapped = true,
            Some(index) => sites[index].channels.push(image),
            None => sites.push(Site { offset_hz, channels: vec![image] }),
        }
    }
    sites
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mode::CHANNELS;

    fn layout(center_hz: f64) -> Vec<(f64, usize)> {
        let sites = sites(&[&CHANNELS[0], &CHANNELS[1]], center_hz);
        sites.iter().map(|site| (site.offset_hz, site.channels.len())).collect()
    }

    #[test]
    fn images_share_a_site_where_they_can() {
        assert_eq!(layout(868.625e6), [(325e3, 2), (-325e3, 2)]);
        assert_eq!(layout(868.95e6), [(0.0, 1), (-650e3, 1), (650e3, 1)]);
    }
}
