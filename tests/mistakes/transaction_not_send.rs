use tyr::prelude::*;

async fn run(db: Db) -> tyr::Result<i32> {
    db.transaction(async |_| {
        let local = std::rc::Rc::new(1);
        std::future::ready(()).await;
        Ok(*local)
    })
    .await
}

fn main() {}
