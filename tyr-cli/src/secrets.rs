//! Keeping the passwords among the arguments out of messages, which may quote any of them.

/// `text`, with stars for each secret of anything in `arguments` that is like a URI.
pub fn hidden(text: &str, arguments: &[String]) -> String {
    let mut text = text.to_owned();
    for argument in arguments {
        // A URI that was mistyped may lack its scheme, or have `@` or `/` in its password.
        let rest = argument.split_once("//").map_or(argument.as_str(), |(_, rest)| rest);
        let password = rest.rsplit_once('@').and_then(|(login, _)| Some(login.split_once(':')?.1));
        let options = argument.split(['?', '&']).filter_map(|option| option.split_once('='));
        let is_secret = |name: &str| {
            ["password", "authmechanismproperties"]
                .iter()
                .any(|end| name.to_lowercase().ends_with(end))
        };
        let in_options = options.filter(|(name, _)| is_secret(name)).map(|(_, value)| value);
        let parts = password
            .into_iter()
            .flat_map(|whole| whole.split(['@', '/', ':', '?', '#', ',']))
            .filter(|part| part.len() > 3);
        for secret in
            password.into_iter().chain(in_options).chain(parts).filter(|secret| !secret.is_empty())
        {
            text = text.replace(secret, "***");
        }
    }
    text
}
