//! Fuzzes the DIS datagram parser. The PDUs that it finds must be slices of the input, in order,
//! with only zero padding between them. Parsing one of those slices again must find that same PDU.

#![no_main]

use fedmesh_gateways::dis::read_for_fuzzing;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut end = 0;
    for pdu in read_for_fuzzing(input) {
        let start = pdu.as_ptr().addr() - input.as_ptr().addr();
        assert!(input[end..start].iter().all(|&padding| padding == 0));
        assert_eq!(read_for_fuzzing(pdu), [pdu]);
        end = start + pdu.len();
    }
});
