//! Tells whether two names are one regular file. Devices and pipes have no identity, and may be shared.

use std::fs::File;
use std::io;
use std::path::Path;

/// The device and the inode.
#[cfg(unix)]
#[derive(PartialEq)]
pub(super) struct Identity(u64, u64);

#[cfg(unix)]
impl Identity {
    pub(super) fn of(path: &Path) -> Option<Self> {
        Self::new(&path.metadata().ok()?)
    }

    pub(super) fn of_stream(stream: impl std::os::fd::AsFd) -> Option<Self> {
        Self::new(&as_file(stream).ok()?.metadata().ok()?)
    }

    fn new(metadata: &std::fs::Metadata) -> Option<Self> {
        use std::os::unix::fs::MetadataExt;
        metadata.is_file().then(|| Self(metadata.dev(), metadata.ino()))
    }
}

/// A standard stream without the standard library's buffer.
#[cfg(unix)]
pub(super) fn as_file(stream: impl std::os::fd::AsFd) -> io::Result<File> {
    stream.as_fd().try_clone_to_owned().map(File::from)
}

#[cfg(windows)]
#[derive(PartialEq)]
pub(super) struct Identity(std::path::PathBuf);

#[cfg(windows)]
impl Identity {
    pub(super) fn of(path: &Path) -> Option<Self> {
        path.canonicalize().ok().filter(|path| path.is_file()).map(Self)
    }

    pub(super) fn of_stream<T>(_: T) -> Option<Self> {
        None
    }
}

#[cfg(windows)]
pub(super) fn as_file(stream: impl std::os::windows::io::AsHandle) -> io::Result<File> {
    stream.as_handle().try_clone_to_owned().map(File::from)
}
