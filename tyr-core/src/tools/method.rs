//! Methods that generic code can list and call.

use std::any::TypeId;
use std::fmt;
use std::sync::Arc;

use bson::{Bson, Document};

use crate::error::{Error, Result};
use crate::handle::{Caller, Db};
use crate::meta::{CollectionInfo, Field, Invalid, Raw, Shape, ShapeDef, Type, inline_object};
use crate::server::BoxFuture;
use crate::value::{Collection, Doc, Findings, Record, Source, Trail, Value, codec};

/// What `#[tyr::methods]` submits to `inventory`.
#[allow(missing_docs)]
pub struct MethodsRegistration {
    pub target: fn() -> TypeId,
    pub methods: fn() -> Vec<MethodDef>,
}

inventory::collect!(MethodsRegistration);

/// A method as the macro states it. [`Method`] documents each part.
#[allow(missing_docs)]
pub struct MethodDef {
    pub name: &'static str,
    pub label: Option<&'static str>,
    pub help: Option<&'static str>,
    pub parameters: ShapeDef,
    pub returns: Type,
    pub takes_document: bool,
    pub guard: Option<fn(&Caller) -> bool>,
    pub call: fn(Db, Option<Record>, Document) -> BoxFuture<'static, Bson>,
}

/// A function in a `#[tyr::methods]` block of a collection.
#[derive(Clone)]
pub struct Method(Arc<Parts>);

struct Parts {
    def: MethodDef,
    label: String,
    parameters: Type,
    collection: CollectionInfo,
}

impl CollectionInfo {
    /// Its methods, ordered by name.
    pub fn methods(&self) -> Vec<Method> {
        let blocks = inventory::iter::<MethodsRegistration>.into_iter();
        let defs = blocks
            .filter(|block| (block.target)() == self.type_id())
            .flat_map(|block| (block.methods)());
        let method = |def: MethodDef| {
            let label = def.label.map_or_else(|| tyr_labels::from_name(def.name), str::to_owned);
            let parameters = inline_object(def.parameters.clone());
            Method(Arc::new(Parts { def, label, parameters, collection: self.clone() }))
        };
        let mut methods: Vec<_> = defs.map(method).collect();
        methods.sort_by_key(Method::name);
        methods
    }

    /// The method called `name`.
    pub fn method(&self, name: &str) -> Option<Method> {
        self.methods().into_iter().find(|method| method.name() == name)
    }
}

impl Method {
    /// The name of the function.
    pub fn name(&self) -> &'static str {
        self.0.def.name
    }

    /// Its name for people.
    pub fn label(&self) -> &str {
        &self.0.label
    }

    /// Its doc comment.
    pub fn help(&self) -> Option<&str> {
        self.0.def.help
    }

    /// Its parameters, without `self` and the `Db`.
    pub fn parameters(&self) -> &[Field] {
        self.0.parameters.shape().map_or(&[], Shape::fields)
    }

    /// The type of its result.
    pub fn returns(&self) -> &Type {
        &self.0.def.returns
    }

    /// Whether it takes `&self`.
    pub fn takes_document(&self) -> bool {
        self.0.def.takes_document
    }

    /// Whether it has a `guard`, without which no caller may call it.
    pub fn is_client(&self) -> bool {
        self.0.def.guard.is_some()
    }

    /// Whether its `guard` lets `caller` call it.
    pub fn admits(&self, caller: &Caller) -> bool {
        self.0.def.guard.is_some_and(|admits| admits(caller))
    }

    /// Checks arguments as [`call`](Self::call) does, and calls nothing.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] for bad arguments.
    pub fn check(&self, arguments: Document) -> Result<()> {
        self.checked(arguments, Source::Program).map(drop)
    }

    /// Calls it with arguments by name, each converted to its type and validated.
    ///
    /// # Errors
    ///
    /// [`Error::Forbidden`] if `db` has a caller that the method's guard does not admit,
    /// [`Error::Invalid`] for bad arguments, and whatever the method returns.
    pub async fn call(
        &self,
        db: &Db,
        document: Option<Record>,
        arguments: Document,
    ) -> Result<Bson> {
        self.run(db, document, arguments, Source::Program).await
    }

    /// As [`call`](Self::call), with arguments as client JSON has them.
    #[doc(hidden)]
    pub async fn call_for_client(
        &self,
        db: &Db,
        document: Option<Record>,
        arguments: Document,
    ) -> Result<Bson> {
        self.run(db, document, arguments, Source::Client).await
    }

    async fn run(
        &self,
        db: &Db,
        document: Option<Record>,
        arguments: Document,
        source: Source,
    ) -> Result<Bson> {
        let Parts { def, collection, .. } = &*self.0;
        if db.guarded_caller().is_some_and(|caller| !self.admits(caller)) {
            return Err(Error::forbidden(format!(
                "you may not call `{}` of {}",
                def.name,
                collection.name()
            )));
        }
        (def.call)(db.clone(), document, self.checked(arguments, source)?).await
    }

    fn checked(&self, arguments: Document, source: Source) -> Result<Document> {
        let Parts { parameters, collection, .. } = &*self.0;
        let signature = parameters
            .shape()
            .map(|shape| collection.with_shape(shape.clone()))
            .unwrap_or_else(|| collection.clone());
        let mut findings = Findings::default();
        for unknown in arguments.keys().filter(|name| signature.field(name).is_none()) {
            findings.add(unknown, Invalid::new("unknown", "is not a parameter"));
        }
        let arguments = source.conform(parameters, arguments.into(), Trail::ROOT, &mut findings);
        let raw = codec::to_raw(&arguments).map_err(|cause| Error::encode(collection, cause))?;
        findings.value(parameters, None, Raw::of(&raw), Trail::ROOT);
        findings.into_result(&signature)?;
        Ok(arguments.as_document().cloned().unwrap_or_default())
    }
}

impl fmt::Debug for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}({:?}) -> {:?}", self.name(), self.parameters(), self.returns())
    }
}

/// One argument of a call.
pub fn argument<V: Value>(arguments: &Document, name: &str) -> Result<V> {
    let decoded = arguments.get(name).map(codec::from_bson).transpose();
    decoded
        .and_then(|value| V::or_absent(value, name))
        .map_err(|cause| Error::query(format!("bad argument `{name}`: {cause}")))
}

/// The document of a call.
pub fn receiver<T: Collection>(document: Option<Record>) -> Result<Doc<T>> {
    document
        .ok_or_else(|| Error::query(format!("this method needs a {}", T::info().name())))?
        .into_doc()
}

/// What a method may return: a value, or a `tyr::Result` of one.
#[diagnostic::on_unimplemented(
    message = "a method must return a storable value or a `tyr::Result` of one, not `{Self}`"
)]
pub trait Returned {
    /// The type of the value.
    fn ty() -> Type;
    /// The value.
    fn into_bson(self) -> Result<Bson>;
}

impl<V: Value> Returned for V {
    fn ty() -> Type {
        V::describe()
    }

    fn into_bson(self) -> Result<Bson> {
        codec::to_bson(&self).map_err(Error::application)
    }
}

impl<V: Value> Returned for Result<V> {
    fn ty() -> Type {
        V::describe()
    }

    fn into_bson(self) -> Result<Bson> {
        self?.into_bson()
    }
}
