//! Typed access to a named R list. The package's own R code builds these lists, so a wrong type is
//! a bug; it panics, which reaches R as an ordinary error.

use extendr_api::prelude::*;

pub struct Fields(Vec<(&'static str, Robj)>);

impl Fields {
    pub fn new(list: List) -> Self {
        Fields(list.iter().collect())
    }

    /// `None` if the field is absent or `NULL`.
    pub fn find(&self, name: &str) -> Option<&Robj> {
        self.0.iter().find(|field| field.0 == name && !field.1.is_null()).map(|field| &field.1)
    }

    fn required<'a, T>(&'a self, name: &str, convert: impl Fn(&'a Robj) -> Option<T>) -> T {
        self.find(name).and_then(convert).unwrap_or_else(|| panic!("field `{name}` is missing or of the wrong type"))
    }

    pub fn optional<'a, T>(&'a self, name: &str, read: impl Fn(&'a Self, &str) -> T) -> Option<T> {
        self.find(name).map(|_| read(self, name))
    }

    pub fn number(&self, name: &str) -> f64 {
        self.required(name, |value| value.as_real().or(value.as_integer().map(f64::from)))
    }

    pub fn count(&self, name: &str) -> usize {
        self.number(name) as usize
    }

    pub fn flag(&self, name: &str) -> bool {
        self.required(name, Robj::as_bool)
    }

    pub fn text(&self, name: &str) -> &str {
        self.required(name, Robj::as_str)
    }

    pub fn texts(&self, name: &str) -> Vec<&str> {
        self.required(name, Robj::as_str_vector)
    }

    pub fn numbers(&self, name: &str) -> &[f64] {
        self.required(name, Robj::as_real_slice)
    }

    pub fn integers(&self, name: &str) -> &[i32] {
        self.required(name, Robj::as_integer_slice)
    }

    pub fn codes(&self, name: &str) -> Vec<u32> {
        codes(self.integers(name))
    }

    pub fn positions(&self, name: &str) -> Vec<usize> {
        self.integers(name).iter().map(|&position| position as usize - 1).collect()
    }

    pub fn nested(&self, name: &str) -> Fields {
        Fields::new(self.required(name, Robj::as_list))
    }

    /// Reads each list in a list of them.
    pub fn each<T>(&self, name: &str, read: impl Fn(&Fields) -> T) -> Vec<T> {
        self.elements(name).iter().map(|element| read(&Fields::new(element.as_list().expect("a list")))).collect()
    }

    /// The elements of a list; none if it is absent.
    pub fn elements(&self, name: &str) -> Vec<Robj> {
        self.find(name).map_or(Vec::new(), |_| self.required(name, Robj::as_list).values().collect())
    }
}

/// R's labels counted from 0. NA occurs only in rows that are never read.
pub fn codes(labels: &[i32]) -> Vec<u32> {
    labels.iter().map(|&label| label.max(1) as u32 - 1).collect()
}

/// The columns of several vectors or matrices, each `rows` long.
pub fn columns(parts: &[Robj], rows: usize) -> Vec<&[f64]> {
    let values = parts.iter().map(|part| part.as_real_slice().expect("columns are doubles"));
    values.flat_map(|values| values.chunks_exact(rows)).collect()
}
