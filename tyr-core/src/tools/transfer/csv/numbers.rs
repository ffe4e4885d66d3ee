//! Numbers as spreadsheets show them.

use std::borrow::Cow;

use super::DecimalMark;

/// What may stand between thousands in any locale.
const SPACES: [char; 5] = [' ', '\u{A0}', '\u{202F}', '\'', '’'];

/// The currencies that are written in letters. Others are known by their signs.
const CURRENCIES: &str = "USD EUR GBP CHF JPY CNY CAD AUD NZD SEK NOK DKK PLN CZK HUF INR BRL MXN ZAR kr kr. zł Kč Ft Fr.";

fn is_currency(text: &str) -> bool {
    let sign = text.trim_start_matches(|letter: char| letter.is_ascii_uppercase());
    let is_sign = |sign: char| "$£¥￥".contains(sign) || ('\u{20A0}'..='\u{20C0}').contains(&sign);
    text.len() - sign.len() <= 2 && sign.parse().is_ok_and(is_sign)
        || CURRENCIES.split(' ').any(|known| known == text)
}

/// The text without the currency before or after its number, and that currency.
pub(super) fn amount(text: &str) -> (Cow<'_, str>, Option<&str>) {
    let is_digit = |letter: char| letter.is_ascii_digit();
    let (Some(first), Some(last)) = (text.find(is_digit), text.rfind(is_digit)) else {
        return (text.into(), None);
    };
    let is_around = |letter: char| letter.is_whitespace() || "+-−()".contains(letter);
    let mut ends =
        [&text[..first], &text[last + 1..]].into_iter().map(|end| end.trim_matches(is_around));
    match ends.find(|end| is_currency(end)) {
        Some(currency) => {
            let (before, after) = text.split_once(currency).unwrap_or((text, ""));
            (format!("{}{}", before.trim(), after.trim()).into(), Some(currency))
        }
        None => (text.into(), None),
    }
}

/// The only mark with which `text` is a number.
pub(super) fn mark_shown_by(text: &str) -> Option<DecimalMark> {
    let reads =
        |mark| Numerals { given: Some(mark), has_semicolons: false }.plain(text, false).is_ok();
    let (point, comma) = (reads(DecimalMark::Point), reads(DecimalMark::Comma));
    (point != comma).then_some(if point { DecimalMark::Point } else { DecimalMark::Comma })
}

#[derive(Clone, Copy)]
pub(super) struct Numerals {
    given: Option<DecimalMark>,
    /// Such files come from locales that have a decimal comma.
    has_semicolons: bool,
}

impl Numerals {
    pub(super) fn new(given: Option<DecimalMark>, delimiter: u8) -> Self {
        Self { given, has_semicolons: delimiter == b';' }
    }

    /// The number at the start of `text` as Rust writes it, and what follows, such as a unit. Text that
    /// starts with no number is left as it is.
    pub(super) fn plain(self, text: &str, is_whole: bool) -> Result<(String, &str), String> {
        let in_brackets = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
        let (sign, rest) = match in_brackets.or(text.strip_prefix(['-', '−'])) {
            Some(rest) => ("-", rest),
            None => ("", text.strip_prefix('+').unwrap_or(text)),
        };
        let belongs = |letter: char| {
            letter.is_ascii_digit() || letter == '.' || letter == ',' || SPACES.contains(&letter)
        };
        let (number, _) = rest.split_at(rest.find(|letter| !belongs(letter)).unwrap_or(rest.len()));
        let (number, after) = rest.split_at(number.trim_end_matches(SPACES).len());
        if !number.contains(|letter: char| letter.is_ascii_digit()) {
            return Ok((text.to_owned(), ""));
        }
        let has_exponent =
            after.strip_prefix(['e', 'E']).is_some_and(|power| power.parse::<i32>().is_ok());
        if has_exponent && is_whole {
            return Err("may have lost digits to the spreadsheet; format the column as a number, with no exponent".into());
        }
        let (whole, fraction) = match self.mark_in(number, is_whole)? {
            Some(mark) => number.split_once(mark).unwrap_or((number, "")),
            None => (number, ""),
        };
        let groups = Vec::from_iter(whole.split(|letter: char| !letter.is_ascii_digit()));
        // India puts pairs of digits before the last three.
        let is_grouped = match &groups[..] {
            [first, middle @ .., last] => {
                (1..=3).contains(&first.len())
                    && !first.starts_with('0')
                    && last.len() == 3
                    && (middle.iter().all(|group| group.len() == 3)
                        || middle.iter().all(|group| group.len() == 2))
            }
            _ => true,
        };
        if !is_grouped || !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err("is no number".into());
        }
        let fraction = if is_whole { fraction.trim_end_matches('0') } else { fraction };
        let plain = format!(
            "{sign}{}{}{fraction}",
            groups.concat(),
            if fraction.is_empty() { "" } else { "." }
        );
        Ok(if has_exponent { (plain + after, "") } else { (plain, after.trim()) })
    }

    /// The sign that stands before the fraction.
    fn mark_in(self, number: &str, is_whole: bool) -> Result<Option<char>, String> {
        if let Some(given) = self.given {
            return Ok(Some(if given == DecimalMark::Point { '.' } else { ',' }));
        }
        let Some(at) = number.rfind(['.', ',']) else { return Ok(None) };
        let (before, last, after) =
            (&number[..at], char::from(number.as_bytes()[at]), &number[at + 1..]);
        let may_be_thousands = after.len() == 3
            && (1..=3).contains(&before.len())
            && before.bytes().all(|byte| byte.is_ascii_digit())
            && !before.starts_with('0');
        match (last, self.has_semicolons) {
            _ if before.contains(last) => Ok(None),
            _ if !may_be_thousands => Ok(Some(last)),
            ('.', false) if !is_whole => Ok(Some('.')),
            (',', false) if is_whole => Ok(None),
            _ => Err(format!(
                "may be {before}{after} or {before}.{after}; say which with `decimal_mark`"
            )),
        }
    }
}
