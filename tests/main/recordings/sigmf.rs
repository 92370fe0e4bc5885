//! What a copy keeps of SigMF metadata.

use serde_json::json;

use super::{Folder, as_i16};

#[test]
fn the_headers_of_all_captures_are_skipped_and_a_copy_keeps_every_capture() {
    let folder = Folder::new(700);
    let captures = json!([
        {"core:sample_start": 0, "core:frequency": 1e9, "core:header_bytes": 5},
        {"core:sample_start": 3000, "core:frequency": 2e9, "core:header_bytes": 11, "core:datetime": "2020-01-02T03:04:05Z"},
        {"core:sample_start": 9000, "core:global_index": 9500},
    ]);
    let global = json!({"core:datatype": "ci16_le", "core:trailing_bytes": 8});
    folder.write("a.sigmf-meta", json!({"global": global, "captures": captures}).to_string());
    let samples = folder.encoded(as_i16);
    folder.expect_clean("a.sigmf-data", [&[9; 5], &samples[..12_000], &[9; 11], &samples[12_000..], &[9; 8]].concat());

    folder.run("rx --in a --record copy.sigmf-meta").expect(0, "");
    let mut copied = folder.metadata("copy")["captures"].take();
    let date = copied[0].as_object_mut().unwrap().remove("core:datetime").unwrap();
    assert!(humantime::parse_rfc3339(date.as_str().unwrap()).unwrap().elapsed().unwrap().as_secs() < 600);
    let mut kept = captures;
    kept.as_array_mut()
        .unwrap()
        .iter_mut()
        .for_each(|capture| drop(capture.as_object_mut().unwrap().remove("core:header_bytes")));
    assert_eq!(copied, kept);

    folder.write("a.sigmf-data", &samples[..20_000]);
    folder.run("channel --in a --out out.cf32").expect(1, "ends before its capture at sample 9000");
}

#[test]
fn a_copy_keeps_the_offset_the_extensions_and_the_annotations() {
    let folder = Folder::new(700);
    let samples = folder.read("clean.cf32");
    folder.write("a.sigmf-data", [&samples[..24_000], &[9; 3], &samples[24_000..]].concat());
    let extensions = json!([{"name": "antenna", "version": "1.0.0", "optional": true}]);
    // The captures count from the offset, or as some programs have it, from 0.
    for first in [1_000_000, 0] {
        let global = json!({
            "core:datatype": "cf32_le", "core:offset": 1_000_000, "core:sample_rate": 1.92e6, "core:sha512": "00",
            "core:extensions": extensions, "antenna:model": "whip", "core:author": "Zoë",
        });
        let captures = json!([
            {"core:sample_start": first, "core:frequency": 1e9, "antenna:azimuth_angle": 12.5},
            {"core:sample_start": first + 3000, "core:frequency": 2e9, "core:header_bytes": 3},
        ]);
        let annotations = json!([{"core:sample_start": first + 100, "core:sample_count": 50, "core:label": "x"}]);
        folder.write(
            "a.sigmf-meta",
            json!({"global": global, "captures": captures, "annotations": annotations}).to_string(),
        );
        folder.expect_data("a");
        for (command, ratio) in [
            ("rx --in a --record b.sigmf-meta", 1),
            ("channel --in a --out b.sigmf-meta", 1),
            ("channel --in a --out b.sigmf-meta --resample --rate 3.84e6", 2),
        ] {
            folder.run(command).expect(0, "");
            let copy = folder.metadata("b");
            for key in ["core:extensions", "antenna:model", "core:author"] {
                assert_eq!(copy["global"][key], global[key], "{command}");
            }
            assert_eq!(copy["global"]["core:offset"], ratio * 1_000_000);
            assert!(copy["global"].get("core:sha512").is_none());
            assert_eq!(copy["captures"][0]["antenna:azimuth_angle"], 12.5);
            let starts = [0, 1].map(|place| copy["captures"][place]["core:sample_start"].clone());
            assert_eq!(starts, [ratio * first, ratio * (first + 3000)], "{command}");
            let moved =
                json!({"core:sample_start": ratio * (first + 100), "core:sample_count": ratio * 50, "core:label": "x"});
            assert_eq!(copy["annotations"], json!([moved]), "{command}");
        }
    }
}

#[test]
fn a_copy_that_would_lose_captures_is_refused() {
    let folder = Folder::new(700);
    folder.write("a.sigmf-data", folder.read("clean.cf32"));
    let captures = vec![json!({}); 100_001];
    folder.write("a.sigmf-meta", json!({"global": {"core:datatype": "cf32_le"}, "captures": captures}).to_string());
    folder.run("rx --in a --record b.sigmf-meta").expect(2, "more captures than the 100000");
    folder.run("rx --in a --record b.cf32").expect(0, "");
}
