//! The text of the examples in the blocks' documentation, which differ in a few words only.

/// What every example starts with; `$link` is the text of a link file.
macro_rules! example_start {
    ($link:literal) => {
        concat!(
            "\n```\n",
            "# use ofdm_im::futuresdr::{self, blocks::*, prelude::*};\n",
            "# use ofdm_im::{blocks::*, detect, link::Link};\n",
            "let link: Link = \"",
            $link,
            "\".parse()?;\n",
            "let mut graph = Flowgraph::new();\n",
        )
    };
}

/// What every example ends with: it runs the graph, and checks what `sink` got.
macro_rules! example_end {
    ($check:literal) => {
        concat!(
            "let output = single_worker().run(graph)?.block(&sink)?.items().clone();\n",
            "assert!(",
            $check,
            ");\n",
            "# Ok::<(), Box<dyn std::error::Error>>(())\n```",
        )
    };
}

/// A block between a source of `$input` and a sink of `$item`.
macro_rules! example {
    ($link:literal, $block:expr, $input:expr, $item:ty, $check:literal) => {
        concat!(
            example_start!($link),
            "let source: VectorSource<_> = VectorSource::new(",
            stringify!($input),
            ".to_vec());\n",
            "let block = ",
            stringify!($block),
            ";\n",
            "let sink = VectorSink::<",
            stringify!($item),
            ">::new(0);\n",
            "connect!(graph, source > block > sink);\n",
            example_end!($check),
        )
    };
}

/// A block that reads channel state, behind a mapper and an emulator that carry `$bits` ones.
macro_rules! receiver_example {
    ($link:literal, $block:expr, $bits:literal, $item:ty, $check:literal) => {
        concat!(
            example_start!($link),
            "let source = VectorSource::<u8>::new(vec![1; ",
            $bits,
            "]);\n",
            "let (mapper, channel) = (Mapper::new(&link), ChannelEmulator::new(&link, 1)?);\n",
            "let block = ",
            stringify!($block),
            ";\n",
            "let sink = VectorSink::<",
            stringify!($item),
            ">::new(0);\n",
            "connect!(graph, source > mapper > channel > block > sink; channel.state > state.block);\n",
            example_end!($check),
        )
    };
}
