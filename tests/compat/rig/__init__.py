"""What the checks share.

| Module | Job |
|---|---|
| `releases` | Reads the list of releases, and extracts their sources from git history |
| `build` | Compiles a source tree, and Rust programs against its libraries |
| `processes` | Runs programs, with a time limit on every wait |
| `network` | Starts routers of different builds from one topology file |
| `exchange` | Runs pairs of the test federates in `probe/` on a network |
| `json_compare` | Finds what a release's JSON has and the working tree's lacks |
"""
