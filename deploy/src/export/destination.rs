//! Where exported files go: standard output, one file, or a directory.

use std::fs::{self, Permissions};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use crate::output::{self, listed};

/// One exported file.
#[derive(Debug)]
pub(super) struct Document {
    /// Its path within a directory.
    pub(super) name: PathBuf,
    /// Ends with a newline.
    pub(super) text: String,
}

#[derive(Debug, clap::Args)]
pub(super) struct Destination {
    /// The file or directory to write to, in place of standard output
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    /// Replace files that exist and differ
    #[arg(long, requires = "output")]
    force: bool,
}

impl Document {
    pub(super) fn new(name: impl Into<PathBuf>, text: impl Into<String>) -> Self {
        Self { name: name.into(), text: text.into() }
    }
}

impl Destination {
    pub(super) fn path(&self) -> Option<&Path> {
        self.output.as_deref()
    }

    /// Whether the path is a directory, or is written as one.
    fn is_directory(&self) -> bool {
        let has_slash = |path: &Path| path.as_os_str().as_encoded_bytes().ends_with(b"/");
        self.path().is_some_and(|path| path.is_dir() || has_slash(path))
    }

    /// Puts `main` at the path, or in it if that is a directory, and the others beside it.
    pub(super) fn put_file(&self, main: &Document, others: &[Document]) -> Result<()> {
        let Some(path) = self.path() else { return output::line(main.text.trim_end()) };
        let path = if self.is_directory() { path.join(&main.name) } else { path.to_owned() };
        let mut files = vec![(path.clone(), &*main.text)];
        for Document { name, text } in others {
            ensure!(!path.ends_with(name), "{} is taken by another exported file", name.display());
            files.push((path.with_file_name(name), text));
        }
        self.write(&files)
    }

    /// Takes the path for a directory. On standard output, a comment names each file.
    pub(super) fn put_directory(&self, documents: &[Document]) -> Result<()> {
        let Some(directory) = self.path() else {
            let headed = |file: &Document| format!("# {}\n{}", file.name.display(), file.text);
            let texts: Vec<_> = documents.iter().map(headed).collect();
            return output::line(texts.join("\n").trim_end());
        };
        let is_file = directory.exists() && !directory.is_dir();
        ensure!(!is_file, "{} is a file, and these need a directory", directory.display());
        let files = documents.iter().map(|file| (directory.join(&file.name), &*file.text));
        self.write(&files.collect::<Vec<_>>())
    }

    /// Looks at every path first, so that a refusal changes nothing.
    fn write(&self, files: &[(PathBuf, &str)]) -> Result<()> {
        let cannot_write = |path: &Path| format!("cannot write {}", path.display());
        let mut due = Vec::new();
        let mut in_the_way = Vec::new();
        for (path, text) in files {
            match holds(path, text).with_context(|| cannot_write(path))? {
                Some(true) => {}
                Some(false) if !self.force => in_the_way.push(path.display().to_string()),
                _ => due.push((path, text)),
            }
        }
        if !in_the_way.is_empty() {
            let paths = listed(&in_the_way);
            bail!(
                "nothing is written, as that would change {paths}. Add --force, or name another path"
            );
        }
        for (path, text) in due {
            replace(path, text).with_context(|| cannot_write(path))?;
        }
        files.iter().try_for_each(|(path, _)| output::line(path.display()))
    }
}

/// Whether the file has exactly this text, if there is a file.
fn holds(path: &Path, text: &str) -> Result<Option<bool>> {
    match fs::metadata(path) {
        // A link to nothing is still somebody's.
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(path.is_symlink().then_some(false)),
        metadata => {
            ensure!(metadata?.is_file(), "it is not a regular file");
            let mut present = Vec::new();
            fs::File::open(path)?.take(text.len() as u64 + 1).read_to_end(&mut present)?;
            Ok(Some(present == text.as_bytes()))
        }
    }
}

/// Prometheus and Grafana may read the file at any moment, and see either the old text or the new.
fn replace(path: &Path, text: &str) -> io::Result<()> {
    let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let directory = path.parent().unwrap_or(&path);
    fs::create_dir_all(directory)?;
    let mode = Permissions::from_mode(if text.starts_with("#!") { 0o777 } else { 0o666 });
    let mut draft = tempfile::Builder::new().permissions(mode).tempfile_in(directory)?;
    if let Ok(old) = fs::metadata(&path) {
        draft.as_file().set_permissions(old.permissions())?;
    }
    draft.write_all(text.as_bytes())?;
    draft.persist(&path)?;
    Ok(())
}
