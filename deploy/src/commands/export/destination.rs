//! The `-o` and `--force` flags, which send exported files to standard output, a file or a
//! directory.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::export::{self, ExportedFile};
use crate::output;

#[derive(Debug, clap::Args)]
pub(super) struct Destination {
    /// The file or directory to write to, in place of standard output
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    /// Replace files that exist and differ
    #[arg(long, requires = "output")]
    force: bool,
}

impl Destination {
    pub(super) fn path(&self) -> Option<&Path> {
        self.output.as_deref()
    }

    /// Returns true if the path given with `-o` is an existing directory or ends with a slash.
    fn is_directory(&self) -> bool {
        let has_slash = |path: &Path| path.as_os_str().as_encoded_bytes().ends_with(b"/");
        self.path().is_some_and(|path| path.is_dir() || has_slash(path))
    }

    /// Writes `main` to the path given with `-o`, or inside that path if it names a directory.
    /// Writes `others` beside `main`. Without `-o`, prints only `main`.
    pub(super) fn emit_file(&self, main: &ExportedFile, others: &[ExportedFile]) -> Result<()> {
        let Some(path) = self.path() else { return output::line(main.text.trim_end()) };
        let path = if self.is_directory() { path.join(&main.name) } else { path.to_owned() };
        let mut files = vec![(path.clone(), &*main.text)];
        for ExportedFile { name, text } in others {
            ensure!(!path.ends_with(name), "{} is taken by another exported file", name.display());
            files.push((path.with_file_name(name), text));
        }
        self.write(&files)
    }

    /// Writes the files into the directory given with `-o`. Without `-o`, prints them, each after a
    /// comment that gives its name.
    pub(super) fn emit_directory(&self, exported: &[ExportedFile]) -> Result<()> {
        let Some(directory) = self.path() else {
            let with_name =
                |file: &ExportedFile| format!("# {}\n{}", file.name.display(), file.text);
            let texts: Vec<_> = exported.iter().map(with_name).collect();
            return output::line(texts.join("\n").trim_end());
        };
        let is_file = directory.exists() && !directory.is_dir();
        ensure!(!is_file, "{} is a file, and these need a directory", directory.display());
        let files = exported.iter().map(|file| (directory.join(&file.name), &*file.text));
        self.write(&files.collect::<Vec<_>>())
    }

    /// Writes the files, and prints their paths.
    fn write(&self, files: &[(PathBuf, &str)]) -> Result<()> {
        export::write_all(files, self.force)?;
        files.iter().try_for_each(|(path, _)| output::line(path.display()))
    }
}
