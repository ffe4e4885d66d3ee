//! Copies of this program, to pause and kill.

use std::process::{Child, Command, Stdio};

/// It is killed when it is dropped.
pub struct Process(Child);

impl Process {
    /// It runs one test, which can tell by the variables that it is a copy.
    pub fn start(test: &str, variables: &[(&str, &str)]) -> Self {
        let mut command = Command::new(std::env::current_exe().unwrap());
        Self(
            command
                .args([test, "--exact"])
                .envs(variables.iter().copied())
                .stdout(Stdio::null())
                .spawn()
                .unwrap(),
        )
    }

    pub fn signal(&self, name: &str) {
        let script = format!("kill -{name} {}", self.0.id());
        assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.0.kill().and_then(|()| self.0.wait());
    }
}
