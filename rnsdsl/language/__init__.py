"""From files to the IR: decoding, parsing, tables and the checks that need no evaluation."""
