//! Workbooks, built from their XML.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

use super::{Track, import, taken};

fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    const RELATIONS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, xml: String| {
        zip.start_file(name, SimpleFileOptions::default()).unwrap();
        zip.write_all(xml.as_bytes()).unwrap();
    };
    let (mut listed, mut related) = (String::new(), String::new());
    for (at, (name, rows)) in sheets.iter().enumerate() {
        listed += &format!(r#"<sheet name="{name}" sheetId="{at}" r:id="s{at}"/>"#);
        related += &format!(
            r#"<Relationship Id="s{at}" Type="{RELATIONS}/worksheet" Target="worksheets/{at}.xml"/>"#
        );
        add(
            &format!("xl/worksheets/{at}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        );
    }
    let root = format!(
        r#"<Relationship Id="w" Type="{RELATIONS}/officeDocument" Target="xl/workbook.xml"/>"#
    );
    add("_rels/.rels", format!("<Relationships>{root}</Relationships>"));
    add(
        "xl/workbook.xml",
        format!(r#"<workbook xmlns:r="{RELATIONS}"><sheets>{listed}</sheets></workbook>"#),
    );
    add("xl/_rels/workbook.xml.rels", format!("<Relationships>{related}</Relationships>"));
    add(
        "xl/styles.xml",
        r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>"#
            .into(),
    );
    zip.finish().unwrap().into_inner()
}

fn text(text: &str) -> String {
    format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#)
}

fn sheet(price: &str) -> String {
    let header = ["ID", "Title", "Plays", "Price", "Sent"].map(text).concat();
    format!(
        r#"<row r="1">{}</row><row r="3">{header}</row>
        <row r="4"><c><v>1</v></c><c><v>1999</v></c><c><v>2000</v></c>{price}<c s="1"><v>45322.586805555555</v></c></row>
        <row r="6"><c><v>2</v></c>{}<c><f>C4/1000</f><v>2</v></c>{}<c s="1"><v>45323</v></c></row>"#,
        text("Tracks of January"),
        text("Noon"),
        text("2,5"),
    )
}

#[tokio::test]
async fn a_workbook_gives_the_documents_of_a_clean_table() {
    let db = open!(Track);
    let clean =
        "id,title,plays,price,sent\n1,1999,2000,0.3,2024-01-31 14:05\n2,Noon,2,2.5,2024-02-01\n";
    import(&db, clean).await.unwrap();
    let (expected, rows) =
        (taken(&db).await, sheet("<c><f>0.1+0.2</f><v>0.30000000000000004</v></c>"));
    let notes = format!("<row>{}</row>", text("Notes"));
    let (one, two) =
        (workbook(&[("Notes", &notes), ("Data", &rows)]), workbook(&[("A", &rows), ("B", &rows)]));
    for import in [
        db.import_from::<Track>("upload", &one[..]),
        db.import_from::<Track>("upload", &two[..]).sheet("B"),
    ] {
        import.await.unwrap();
        assert_eq!(taken(&db).await, expected);
    }
    let with = |price| workbook(&[("A", &sheet(price))]);
    for (bytes, why) in [
        (two.clone(), "choose one with `sheet`"),
        (
            with("<c><f>1+1</f><v></v></c>"),
            "line 4: at `price`: column D has a formula with no stored result",
        ),
        (with(r#"<c t="e"><v>#DIV/0!</v></c>"#), "a spreadsheet's error"),
        (with(r#"<c r="ZZZZ4"><v>1</v></c>"#), "damaged"),
        (one[..one.len() / 2].to_vec(), "damaged"),
    ] {
        let error = db.import_from::<Track>("upload", &bytes[..]).await.unwrap_err().to_string();
        assert!(error.contains(why), "{error}");
    }
}
