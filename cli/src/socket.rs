//! Where a wall's control socket is, unless it is given a place.

use std::path::PathBuf;

/// The socket's path in the user's runtime folder. For a user without one, such as a service's, it is in the
/// temporary folder.
pub fn default_path() -> PathBuf {
    let user = nix::unistd::geteuid();
    // Programs that cron starts are not told of the folder.
    let folders = [
        std::env::var_os("XDG_RUNTIME_DIR").unwrap_or_default(),
        format!("/run/user/{user}").into(),
    ];
    match folders
        .map(PathBuf::from)
        .into_iter()
        .find(|folder| folder.is_absolute() && folder.is_dir())
    {
        Some(folder) => folder.join("acms-play.sock"),
        None => std::env::temp_dir().join(format!("acms-play-{user}.sock")),
    }
}

/// The socket of `acms-wall.service`, in that unit's runtime folder.
const OF_SERVICE: &str = "/run/acms-wall/acms-play.sock";

/// The socket of the user's own wall or, if only that is there, of the machine's.
pub fn find() -> PathBuf {
    let (own, service) = (default_path(), PathBuf::from(OF_SERVICE));
    if !own.exists() && service.exists() { service } else { own }
}
