//! A self-contained HTML page. All text is escaped on its way in.

use crate::files::{FileKind, Signature};

const STYLE: &str = "body{font:16px/1.45 sans-serif;max-width:940px;margin:2em auto;padding:0 1em;color:#222;background:#fff}\
    h2{margin-top:1.8em}h3{margin-bottom:0;font-size:1em;overflow-wrap:anywhere}svg{max-width:100%;height:auto;display:block}\
    table{border-collapse:collapse;margin:1em 0;font-size:14px}td,th{padding:.25em .7em;border-bottom:1px solid #ddd;text-align:right}\
    body:has(.row>div+div){max-width:1880px}.row{display:flex;gap:1em}.row>div{flex:1;min-width:0}\
    td:first-child,th:first-child{text-align:left;overflow-wrap:anywhere}";

const START: &str = "<!DOCTYPE html>\n<html lang=\"en\"><meta charset=\"utf-8\">\
    <meta name=\"viewport\" content=\"width=device-width\"><title>";

pub const FILE: FileKind = FileKind { name: "a report", signature: Signature::Text(START) };

pub struct Page(String);

fn escape(text: &str) -> String {
    let text = acms_cli::text::printable(text);
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

impl Page {
    pub fn new(title: &str) -> Self {
        let title = escape(title);
        Self(format!("{START}{title}</title><style>{STYLE}</style>\n<h1>{title}</h1>\n"))
    }

    fn element(&mut self, tag: &str, text: &str) -> &mut Self {
        self.0 += &format!("<{tag}>{}</{tag}>\n", escape(text));
        self
    }

    pub fn heading(&mut self, text: &str) -> &mut Self {
        self.element("h2", text)
    }

    pub fn paragraph(&mut self, text: &str) -> &mut Self {
        self.element("p", text)
    }

    pub fn figure(&mut self, caption: &str, svg: &str) -> &mut Self {
        self.element("h3", caption).0 += svg;
        self
    }

    /// Each figure comes with its caption.
    pub fn side_by_side(&mut self, figures: impl IntoIterator<Item = (String, String)>) {
        self.0 += "<div class=\"row\">";
        for (caption, svg) in figures {
            self.0 += "<div>";
            self.figure(&caption, &svg).0 += "</div>";
        }
        self.0 += "</div>\n";
    }

    pub fn table(
        &mut self,
        header: &[&str],
        rows: impl IntoIterator<Item = Vec<String>>,
    ) -> &mut Self {
        self.0 += "<table><tr>";
        header.iter().for_each(|cell| _ = self.element("th", cell));
        for row in rows {
            self.0 += "<tr>";
            row.iter().for_each(|cell| _ = self.element("td", cell));
        }
        self.0 += "</table>\n";
        self
    }

    pub fn finish(self) -> String {
        self.0 + "</html>\n"
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_stay_text() {
        let (name, mut page) = ("<script>&\"", super::Page::new("<b>"));
        page.figure(name, "").table(&[name], [vec![name.into()]]);
        let html = page.finish();
        assert_eq!(html.matches("&lt;script&gt;&amp;&quot;").count(), 3);
        assert!(!html.contains("<script") && !html.contains("<b>"));
    }
}
