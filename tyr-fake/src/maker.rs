//! Making documents: sample one, ask the database what is wrong with it, and mend that.

use std::collections::HashMap;

use bson::{Bson, Document, doc};
use tyr_core::action::BoxFuture;
use tyr_core::schema::{CollectionInfo, Field, Kind, LinkInfo, Sampler, Type};
use tyr_core::{Db, Error, KeyValue, Missing, Path, Record, Result, Uid, Violation};

use crate::guess::guess;
use crate::taken::Taken;

const TRIES: usize = 400;
/// Mending one field may never do, so this often it starts the document again.
const TRIES_IN_A_ROW: usize = 10;
/// How many existing documents it links to.
const TARGETS: u64 = 1000;

type Edit = dyn Fn(Document, usize) -> Result<Document> + Send + Sync;

pub(crate) struct Order {
    pub(crate) collection: CollectionInfo,
    pub(crate) count: usize,
    pub(crate) seed: u64,
    pub(crate) given: Vec<(Path, Bson)>,
    pub(crate) edits: Vec<Box<Edit>>,
    /// The collections whose documents are waiting for these, and so cannot be made for them.
    pub(crate) waiting: Vec<CollectionInfo>,
}

impl Order {
    pub(crate) fn new(collection: &CollectionInfo, count: usize) -> Self {
        Self {
            collection: collection.clone(),
            count,
            seed: 0,
            given: Vec::new(),
            edits: Vec::new(),
            waiting: Vec::new(),
        }
    }

    /// That for the targets of one of its links; `None` if those would need this one's documents.
    fn of_targets(&self, target: &CollectionInfo, count: usize) -> Option<Self> {
        let waiting = [&self.waiting[..], std::slice::from_ref(&self.collection)].concat();
        (!waiting.contains(target) && !target.is_read_only()).then(|| Self {
            seed: self.seed,
            waiting,
            ..Self::new(target, count)
        })
    }
}

struct Maker<'a> {
    db: &'a Db,
    order: Order,
    taken: Taken,
    targets: HashMap<CollectionInfo, Vec<KeyValue>>,
    greatest_key: i64,
    /// Each sampler starts from the next.
    seed: u64,
    /// How often more targets were made for a `where` that none passed.
    restocks: usize,
}

pub(crate) fn make(db: &Db, order: Order) -> BoxFuture<'_, Vec<Record>> {
    Box::pin(async move {
        let mut maker = Maker::new(db, order).await?;
        let mut records = Vec::new();
        for at in 0..maker.order.count {
            records.push(maker.record(at).await?);
        }
        db.insert_records(&maker.order.collection, &mut records).await?;
        Ok(records)
    })
}

fn target_of(ty: &Type) -> Option<&CollectionInfo> {
    match ty.kind() {
        Kind::Uid(targets) => targets.first().map(|first| first.collection()),
        _ => ty.target().filter(|target| !target.is_static()),
    }
}

impl<'a> Maker<'a> {
    async fn new(db: &'a Db, mut order: Order) -> Result<Self> {
        let collection = order.collection.clone();
        if let Some(field) = collection
            .tenant_field()
            .filter(|field| order.given.iter().all(|(path, _)| path.name() != field.name()))
        {
            let tenant = db.tenant().ok_or_else(|| {
                Error::application(format!(
                    "to fake `{}`, call `for_tenant` on the handle",
                    collection.name()
                ))
            })?;
            order
                .given
                .push((Path::parse(&collection, field.name())?, tenant.key().clone().into()));
        }
        let mix = |seed: u64, more: u64| {
            (seed ^ more).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(29)
        };
        let seed = collection.name().bytes().map(u64::from).fold(mix(order.seed, 1), mix);
        let mut maker = Self {
            db,
            order,
            taken: Taken::new(&collection),
            targets: HashMap::new(),
            greatest_key: 0,
            seed,
            restocks: 0,
        };
        let mut stored =
            db.unguarded().across_tenants().with_deleted().records(&collection).stream();
        while let Some(record) = stored.try_next().await? {
            maker.note(&record);
            maker.seed = mix(maker.seed, 1);
        }
        for link in db.schema().links_from(&collection) {
            maker.find_targets(link).await?;
        }
        Ok(maker)
    }

    fn note(&mut self, record: &Record) {
        self.taken.add(record.fields());
        if let Some(KeyValue::Integer(key)) = record.id() {
            self.greatest_key = self.greatest_key.max(key);
        }
    }

    fn next_seed(&mut self) -> u64 {
        self.seed =
            self.seed.wrapping_mul(0x5851_F42D_4C95_7F2D).wrapping_add(0x1405_7B7E_F767_814F);
        self.seed ^ self.seed >> 32
    }

    async fn find_targets(&mut self, link: &LinkInfo) -> Result<()> {
        let is_given =
            self.order.given.iter().any(|(path, _)| link.path().steps().starts_with(&path.steps()));
        let Some(target) = target_of(link.path().ty()).filter(|_| !is_given) else { return Ok(()) };
        let (field, count) = (link.field(), self.order.count);
        if !self.targets.contains_key(target) {
            let stored = self.db.records(target).limit(TARGETS).await?;
            let mut keys = Vec::from_iter(stored.iter().filter_map(Record::id));
            keys.sort();
            self.targets.insert(target.clone(), keys);
        }
        let free = self.targets[target]
            .iter()
            .filter(|key| self.taken.is_free(field, &(*key).clone().into()))
            .count();
        let wanted = match () {
            () if self.taken.is_in_an_index(field) => count,
            () if free == 0 => count.div_ceil(5).min(100),
            () => 0,
        };
        self.add_targets(target, wanted.saturating_sub(free)).await
    }

    async fn add_targets(&mut self, target: &CollectionInfo, count: usize) -> Result<()> {
        if let Some(order) = self.order.of_targets(target, count).filter(|_| count > 0) {
            let made = make(self.db, order).await?;
            self.targets
                .entry(target.clone())
                .or_default()
                .extend(made.iter().filter_map(Record::id));
        }
        Ok(())
    }

    /// `own` is the key of the document at hand, to which the first of a collection may link.
    fn link(&self, field: &Field, ty: &Type, own: Option<&KeyValue>, number: u64) -> Option<Bson> {
        let any =
            || self.targets.keys().chain([&self.order.collection]).min_by_key(|one| one.name());
        let target = target_of(ty).or_else(|| matches!(ty.kind(), Kind::Uid(_)).then(any)?)?;
        let keys = self.targets.get(target).map_or(&[][..], Vec::as_slice);
        let (earlier, later) = keys.split_at((number % keys.len().max(1) as u64) as usize);
        let own = own.filter(|_| {
            *target == self.order.collection
                && !field.ty().is_optional()
                && field.ty().element().is_none()
        });
        let stored = |key: &KeyValue| match ty.kind() {
            Kind::Uid(_) => Bson::from(Uid::of(target, key).as_str()),
            _ => key.clone().into(),
        };
        later
            .iter()
            .chain(earlier)
            .chain(own)
            .map(stored)
            .find(|link| self.taken.is_free(field, link))
    }

    fn sampler(&self, seed: u64, own: Option<KeyValue>, looks_real: bool) -> Sampler<'_> {
        Sampler::new(seed).suggesting(move |field, ty, number| match ty.kind() {
            Kind::Link(_) | Kind::Uid(_) => self.link(field, ty, own.as_ref(), number),
            _ => guess(self.order.collection.name(), field, ty, number).filter(|_| looks_real),
        })
    }

    /// What a document has before any sampling: its key, and the top-level values that the test set.
    fn start(&mut self) -> Result<Document> {
        let (collection, seed) = (self.order.collection.clone(), self.next_seed());
        let key = match (collection.key_type().kind(), collection.field(collection.key_name())) {
            (Kind::Integer { .. }, _) | (_, None) => self.greatest_key.saturating_add(1).into(),
            (_, Some(field)) => Sampler::new(seed).distinct_value(field)?,
        };
        let mut fields = doc! { collection.key_name(): key };
        let given = self.order.given.iter().filter(|(path, _)| path.steps().len() == 1);
        fields.extend(given.map(|(path, value)| (path.name(), value.clone())));
        Ok(fields)
    }

    fn complete(&mut self, kept: Document, at: usize) -> Result<Record> {
        let (seed, collection) = (self.next_seed(), &self.order.collection);
        let own = kept.get(collection.key_name()).and_then(KeyValue::from_bson);
        let mut fields = self.sampler(seed, own, true).document(collection, kept)?;
        for (path, value) in &self.order.given {
            path.set(&mut fields, value.clone(), Missing::Create)?;
        }
        let mut record = Record::from_document(collection, fields)?;
        for edit in &self.order.edits {
            record = Record::from_document(collection, edit(record.fields().clone(), at)?)?;
        }
        Ok(record)
    }

    async fn record(&mut self, at: usize) -> Result<Record> {
        let (mut kept, mut why) = (Document::new(), String::new());
        for tries in 0..TRIES {
            if tries % TRIES_IN_A_ROW == 0 || kept.is_empty() {
                kept = self.start()?;
            }
            let record = self.complete(kept, at)?;
            kept = record.fields().clone();
            match self.db.validate_record(&record).await {
                Err(Error::Invalid(faults)) => {
                    for fault in faults.violations() {
                        why = format!("`{}`: {}", fault.path(), fault.message());
                        self.mend(&record, fault, &mut kept).await?;
                    }
                    continue;
                }
                checked => checked?,
            }
            let seed = self.next_seed();
            let Some(paths) = self.taken.clash(&kept) else {
                self.note(&record);
                self.targets
                    .get_mut(&self.order.collection)
                    .into_iter()
                    .for_each(|keys| keys.extend(record.id()));
                return Ok(record);
            };
            why = format!(
                "`{}` has no value left that is unique",
                Vec::from_iter(paths.iter().map(|path| path.name())).join("` and `")
            );
            let mut sampler = self.sampler(seed, None, tries < 3);
            for field in paths.iter().filter_map(|path| path.fields().next()) {
                kept.insert(field.name(), sampler.distinct_value(field)?);
            }
        }
        Err(Error::application(format!("cannot fake a {}: {why}", self.order.collection.name())))
    }

    /// Whatever it takes out of `fields` is sampled again.
    async fn mend(
        &mut self,
        record: &Record,
        fault: &Violation,
        fields: &mut Document,
    ) -> Result<()> {
        let path = Path::parse(&self.order.collection, fault.path()).ok();
        let top = path
            .as_ref()
            .and_then(|path| path.steps().into_iter().next())
            .filter(|top| self.order.collection.field(top).is_some());
        let Some((path, top)) = path.zip(top).filter(|_| !fields.is_empty()) else {
            fields.clear();
            return Ok(());
        };
        let mended = match fault.code() {
            "not_applicable" => {
                Some(path.field().and_then(Field::default_value).unwrap_or_default())
            }
            "choice" => self.choice(record, &path).await?,
            _ => None,
        };
        match mended {
            Some(value) => Ok(path.set(fields, value, Missing::Create)?),
            None => Ok(_ = fields.remove(top)),
        }
    }

    /// A target that the link's `where` allows.
    async fn choice(&mut self, record: &Record, link: &Path) -> Result<Option<Bson>> {
        let allowed = self.db.record_choices(record, link).await?.limit(100).await?;
        let mut keys = Vec::from_iter(allowed.iter().filter_map(Record::id));
        keys.sort();
        if let Some(target) =
            link.detail().target().filter(|_| keys.is_empty() && self.restocks < 5)
        {
            self.restocks += 1;
            self.add_targets(target, 20).await?;
        }
        let at = (self.next_seed() % keys.len().max(1) as u64) as usize;
        Ok(keys.get(at).filter(|_| link.ty().element().is_none()).cloned().map(Bson::from))
    }
}
