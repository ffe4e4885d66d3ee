//! A replica set of one that takes only TLS, and only known users.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use tyr::bson::doc;
use tyr::mongodb::Client;

use super::{Mongod, admin};

pub struct Secured {
    server: Mongod,
    options: String,
    _secrets: tempfile::TempDir,
}

/// Leaves an authority in `ca.crt`, and a certificate from it for the server in `server.pem`.
const CERTIFY: &str = "
    new='openssl req -x509 -newkey rsa:2048 -nodes -days 2'
    $new -subj /CN=authority -keyout ca.key -out ca.crt &&
    $new -subj /CN=server -keyout server.key -out server.crt -CA ca.crt -CAkey ca.key \
        -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE &&
    cat server.key server.crt >server.pem &&
    openssl rand -base64 48 >members.key";

impl Secured {
    pub async fn start() -> Self {
        let secrets = tempfile::tempdir().unwrap();
        let made = Command::new("sh").args(["-c", CERTIFY]).current_dir(&secrets).output().unwrap();
        assert!(made.status.success(), "{}", String::from_utf8_lossy(&made.stderr));
        let [authority, certificate, key] = ["ca.crt", "server.pem", "members.key"]
            .map(|name| secrets.path().join(name).display().to_string());
        fs::set_permissions(&key, fs::Permissions::from_mode(0o600)).unwrap();
        let options = format!("&tls=true&tlsCAFile={}", authority.replace('/', "%2F"));
        let arguments = [
            ["--replSet", "secured", "--keyFile", &key, "--tlsMode", "requireTLS"],
            [
                "--tlsCertificateKeyFile",
                &certificate,
                "--tlsCAFile",
                &authority,
                "--auth",
                "--tlsAllowConnectionsWithoutCertificates",
            ],
        ];
        let server = Mongod::start_for(
            &[&arguments.concat()[..], &[super::mongod::AMPLE_TICKETS]].concat(),
            &options,
        )
        .await;
        server.become_primary("secured").await;
        let user =
            |name: &str, role: &str| doc! { "createUser": name, "pwd": name, "roles": [role] };
        server.run(user("root", "root")).await.unwrap();
        let secured = Self { server, options, _secrets: secrets };
        let root = Client::with_uri_str(secured.uri_of("root")).await.unwrap();
        // Each test has a database of its own.
        admin(&root, user("application", "readWriteAnyDatabase")).await.unwrap();
        secured
    }

    /// `user` is `root` or `application`.
    pub fn uri_of(&self, user: &str) -> String {
        let (host, options) = (self.server.host(), &self.options);
        format!("mongodb://{user}:{user}@{host}/?directConnection=true&authSource=admin{options}")
    }
}
