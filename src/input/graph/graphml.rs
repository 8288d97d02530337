//! GraphML. Entities that a file defines are never expanded, so none can grow it or reach another file.

use encoding_rs::Encoding;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::EdgeList;
use super::builder::Builder;
use crate::input::error::{InputError, Result, shown};
use crate::limits::MAX_NESTING;

struct Parser<'a> {
    file: &'a str,
    text: &'a str,
    /// Where the element being read starts.
    offset: usize,
    /// The names of the elements around it.
    open: Vec<String>,
    graphs: usize,
    nested: bool,
    graph: Builder<'a>,
}

/// The text of an XML file that is not UTF-8 and names its code page.
pub(super) fn in_declared_encoding(bytes: &[u8]) -> Option<String> {
    let declaration = bytes.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let label = std::str::from_utf8(declaration).ok()?.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    let encoding = Encoding::for_label(label.as_bytes()).filter(|encoding| encoding.is_ascii_compatible())?;
    std::str::from_utf8(bytes).err()?;
    encoding.decode_without_bom_handling_and_without_replacement(bytes).map(String::from)
}

pub(super) fn parse(file: &str, text: &str, notes: &mut Vec<String>) -> Result<EdgeList> {
    let mut parser =
        Parser { file, text, offset: 0, open: Vec::new(), graphs: 0, nested: false, graph: Builder::new(file) };
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().allow_dangling_amp = true;
    loop {
        parser.offset = reader.buffer_position() as usize;
        match reader.read_event().map_err(|error| parser.error(format!("this is not valid XML: {error}")))? {
            Event::Start(element) => parser.enter(&element)?,
            Event::End(_) => drop(parser.open.pop()),
            Event::DocType(definition) if definition.contains("<!ENTITY") => {
                return Err(parser
                    .error("it defines XML entities, which are not expanded")
                    .fix("write their text in place"));
            }
            Event::Eof => break,
            _ => {}
        }
    }
    if let Some(name) = parser.open.last() {
        return Err(parser
            .error(format!("the file ends inside {}", shown(name)))
            .fix("it was cut short; export it again"));
    }
    if parser.nested {
        notes.push(format!("{file}: nested graphs are flattened, and a node that holds one stays a node"));
    }
    parser.graph.note_undeclared(notes);
    parser.graph.finish()
}

impl Parser<'_> {
    fn enter(&mut self, element: &BytesStart) -> Result<()> {
        let name = element.local_name().into_inner();
        if self.open.len() >= MAX_NESTING {
            return Err(self.error(format!("elements are nested deeper than the limit of {MAX_NESTING}")));
        }
        // Editors keep their own markup in `data`, where it may use any element name.
        let in_data = self.open.iter().any(|name| name == "data");
        match (self.open.last().map(String::as_str), name) {
            _ if in_data => {}
            (None, "graphml") => {}
            (None, _) => {
                return Err(self
                    .error(format!("the document is {}, not `graphml`", shown(name)))
                    .fix("export it as GraphML"));
            }
            (Some("graphml"), "key") => {
                let is_weight =
                    self.attribute(element, "attr.name")?.is_some_and(|name| name.eq_ignore_ascii_case("weight"));
                self.graph.weighted |= is_weight && self.attribute(element, "for")?.as_deref() != Some("node");
            }
            (Some(parent), "graph") => {
                self.nested |= parent != "graphml";
                self.graphs += usize::from(parent == "graphml");
                if self.graphs > 1 {
                    return Err(self.error("a second graph starts here").fix("keep one graph per file"));
                }
                self.graph.directed |= self.attribute(element, "edgedefault")?.as_deref() == Some("directed");
            }
            (_, "node") => {
                let id = self.required(element, "id")?;
                if !self.graph.declare(&id)? {
                    return Err(self.error(format!("two nodes have the id {}", shown(&id))).fix("give each its own"));
                }
            }
            (_, "edge") => {
                self.graph.directed |= self.attribute(element, "directed")?.as_deref() == Some("true");
                self.graph.link(&self.required(element, "source")?, &self.required(element, "target")?)?;
            }
            (_, "hyperedge") => {
                return Err(self.error("a hyperedge cannot be read").fix("replace it with plain edges"));
            }
            _ => {}
        }
        self.open.push(name.to_owned());
        Ok(())
    }

    fn attribute(&self, element: &BytesStart, key: &str) -> Result<Option<String>> {
        let invalid = |error: &dyn std::error::Error| self.error(format!("this is not valid XML: {error}"));
        let Some(attribute) = element.try_get_attribute(key).map_err(|error| invalid(&error))? else { return Ok(None) };
        let value = attribute.normalized_value(XmlVersion::Implicit1_0).map_err(|error| invalid(&error))?;
        Ok(Some(value.trim().to_owned()))
    }

    fn required(&self, element: &BytesStart, key: &str) -> Result<String> {
        let missing = || self.error(format!("the {} has no `{key}`", element.local_name().into_inner()));
        self.attribute(element, key)?.filter(|value| !value.is_empty()).ok_or_else(missing)
    }

    fn error(&self, cause: impl Into<String>) -> InputError {
        InputError::at_offset(self.file, self.text, self.offset, cause)
    }
}
